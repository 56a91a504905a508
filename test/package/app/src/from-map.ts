import { check } from './check.js';

const routes = { './routes/hello/page.ts': () => import('./routes/hello/page.js') };
check(routes, process.argv[2]).then(() => console.log('passed'));
