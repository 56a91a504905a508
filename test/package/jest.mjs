// The ways to run the test app's specs under Jest.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from './tools.mjs';

/** What `nest new` wrote for Nest 11. */
const STOCK = {
  moduleFileExtensions: ['js', 'json', 'ts'],
  rootDir: 'src',
  testRegex: '.*\\.spec\\.ts$',
  transform: { '^.+\\.(t|j)s$': 'ts-jest' },
  testEnvironment: 'node',
};

/** Jest needs this flag to load any ES module, and Nest 12 is made of them. */
const VM_MODULES = '--experimental-vm-modules';

function jest(app, config, node, ...flags) {
  writeFileSync(join(app, 'jest.config.json'), JSON.stringify(config));
  run(app, node, ...flags, 'node_modules/jest/bin/jest.js', '--no-cache', '--runInBand');
}

/** `tsc` has checked the types, so ts-jest need not. */
function forNest12(format) {
  const useESM = format === 'esm';
  const tsconfig = { isolatedModules: true, module: useESM ? 'esnext' : 'commonjs' };
  return {
    ...STOCK,
    testRegex: `(stock|${useESM ? 'esm' : 'app'})\\.spec\\.ts$`,
    transform: { '^.+\\.ts$': ['ts-jest', { useESM, tsconfig }] },
    extensionsToTreatAsEsm: useESM ? ['.ts'] : [],
    moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1' },
  };
}

export function jestOnNest11(app) {
  jest(app, { ...STOCK, testPathIgnorePatterns: ['esm\\.spec'] }, process.execPath);
}

/** `node` is the path of the Node to use. The format `'cjs'` needs Node 24. */
export function jestOnNest12(app, format, node) {
  jest(app, forNest12(format), node, VM_MODULES);
}
