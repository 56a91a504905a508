import { join } from 'node:path';
import { check } from './check';

it('serves controllers, a folder of TypeScript pages and the docs', () =>
  check(join(__dirname, 'routes')));
