import { check } from './check.js';

it('serves controllers, a folder of TypeScript pages and the docs', () =>
  check(new URL('./routes', import.meta.url)));
