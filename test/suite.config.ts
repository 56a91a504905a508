// For runs of many files. They share processes, and a third worker uses the time in which others wait for a server.
import { mergeConfig } from 'vitest/config';
import base from '../vitest.config.js';

export default mergeConfig(base, {
  test: { isolate: false, setupFiles: 'test/support/fresh-modules.ts', maxWorkers: 3 },
});
