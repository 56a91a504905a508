// Follows docs/tutorial.md in a project that `reroute init` wrote. The project lies inside this
// repository, so it finds its dependencies without `npm install`.
import { Logger } from '@nestjs/common';
import { spawnSync } from 'node:child_process';
import {
  appendFileSync,
  cpSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { blocksOf, expectShownResponses, TUTORIAL } from './support/examples.js';
import { hasRedis, startRedis } from './support/redis.mjs';

const steps = readFileSync(TUTORIAL, 'utf8')
  .split(/^## /m)
  .filter((text) => /^\d/.test(text));

mkdirSync('.scratch', { recursive: true });
const folder = resolve(mkdtempSync('.scratch/tutorial-'));
const project = join(folder, 'bookshop');

function node(cwd: string, script: string, ...args: string[]) {
  const env = { ...process.env, NO_COLOR: '1', REDIS_URL: '' };
  const { status, stdout, stderr } = spawnSync(process.execPath, [resolve(script), ...args], {
    cwd,
    env,
    encoding: 'utf8',
  });
  expect(status, stdout + stderr).toBe(0);
  return stdout;
}

/** Applies the hunks of a diff, which `@@` separates. Each must fit in exactly one place. */
function patch(source: string, diff: string) {
  for (const hunk of diff.split('@@\n')) {
    const without = (sign) =>
      hunk.replace(new RegExp(`^[${sign}].*\n`, 'gm'), '').replace(/^./gm, '');
    const parts = source.split(without('+'));
    expect(parts, hunk).toHaveLength(2);
    source = parts.join(without('-'));
  }
  return source;
}

function editFiles(step: string) {
  for (const { lead, language, code } of blocksOf(step)) {
    if (language !== 'ts' && language !== 'diff') continue;
    const file = join(project, /^(?:Create|Replace|Change) `(.+)`:$/.exec(lead)[1]);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, language === 'ts' ? code : patch(readFileSync(file, 'utf8'), code));
  }
}

/** Runs `main.ts` from a copy of the sources, because a file is imported only once. */
async function start(redisUrl = '') {
  const copy = mkdtempSync(join(project, 'run-'));
  cpSync(join(project, 'src'), copy, { recursive: true });
  appendFileSync(join(copy, 'main.ts'), 'export { app };\n');
  vi.stubEnv('HOST', '127.0.0.1').stubEnv('PORT', '0').stubEnv('REDIS_URL', redisUrl);
  const { app } = await import(join(copy, 'main.ts'));
  onTestFinished(() => app.close());
  return app.getUrl();
}

beforeAll(() => {
  Logger.overrideLogger(false);
  vi.spyOn(console, 'log').mockReturnValue();
  node(folder, 'dist/cli/main.js', 'init', 'bookshop');
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(resolve('.'), join(project, 'node_modules/nestjs-reroute'), 'junction');
});

afterAll(() => {
  vi.unstubAllEnvs();
  rmSync(folder, { recursive: true, force: true });
});

for (const step of steps) {
  it(`step ${step.split('\n')[0]}`, async ({ skip }) => {
    editFiles(step);
    if (step.includes('\nnpm test\n')) {
      expect(node(project, 'node_modules/vitest/vitest.mjs', 'run')).toContain('4 passed (4)');
      return;
    }
    const origins = {};
    if (step.includes('\nredis-server')) {
      skip(!hasRedis);
      const redis = await startRedis();
      onTestFinished(redis.stop);
      for (const [, port] of step.matchAll(/^REDIS_URL=\S+ PORT=(\d+)/gm)) {
        origins[`http://127.0.0.1:${port}`] = await start(redis.url);
      }
    } else origins['http://127.0.0.1:7376'] = await start();
    await expectShownResponses(step, origins);
  }, 120_000);
}

it("the code of every step compiles with the project's own settings", () => {
  expect(node(project, 'node_modules/typescript/bin/tsc', '--noEmit')).toBe('');
}, 120_000);
