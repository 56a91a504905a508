// The tests that need no build, no other process and no compiler, on one adapter and without Redis.
import { readdirSync, readFileSync } from 'node:fs';
import { mergeConfig } from 'vitest/config';
import suite from './suite.config.js';

const IS_SLOW =
  /child_process|support\/(process|instances|entities)\.js|dist\/|sample\/|from 'typescript'|fast-check|support\/property/;

const slow = readdirSync('test', { recursive: true })
  .map((file) => `test/${file}`.replaceAll('\\', '/'))
  .filter((file) => file.endsWith('.test.ts') && IS_SLOW.test(readFileSync(file, 'utf8')));

export default mergeConfig(suite, { test: { exclude: slow, env: { QUICK: '1' } } });
