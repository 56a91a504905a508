import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { Source } from '../../../../lib/schema/generated/source.js';
import { NO_GENERATED_CODE } from '../../../support/generation.js';

// The next test runs this one again, in a child process with the flag.
it('generates code unless that is forbidden', () => {
  expect(Source.open([]) === undefined).toBe(process.env.IS_FORBIDDEN === 'yes');
});

it('passes the property tests where code may not be generated', { timeout: 120_000 }, async () => {
  const { stdout } = await promisify(execFile)(
    process.execPath,
    [
      'node_modules/vitest/vitest.mjs',
      'run',
      'test/unit/schema/generated/source.test.ts',
      ...['dto', 'returns', 'secrets'].map((name) => `${name}-property.test.ts`),
      `--execArgv=${NO_GENERATED_CODE}`,
      '--testNamePattern=on express|given a secret|unless that is forbidden',
      '--no-isolate',
      '--maxWorkers=1',
      '--reporter=json',
    ],
    { env: { ...process.env, CASES: '3', CLASSES: '30', IS_FORBIDDEN: 'yes' }, timeout: 110_000 },
  ).catch((error) => expect.unreachable(`${error.stdout}\n${error.stderr}`));
  expect(stdout).toContain('"numPassedTests":7,"numFailedTests":0');
});
