import { check } from './check.js';

check(process.argv[2]).then(() => console.log('passed'));
