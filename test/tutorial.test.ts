// Follows docs/tutorial.md in a project that `reroute init` wrote. The project lies inside this
// repository, so it finds its dependencies without `npm install`.
import { Logger } from '@nestjs/common';
import { spawnSync } from 'node:child_process';
import {
  appendFileSync,
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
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
  const { status, stdout, stderr } = spawnSync(process.execPath, [resolve(script), ...args], {
    cwd,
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

/** A copy of the project's code as it is now. A file is imported only once, so each run needs one. */
function snapshot() {
  const copy = mkdtempSync(join(project, 'run-'));
  for (const name of ['src', 'test']) {
    cpSync(join(project, name), join(copy, name), { recursive: true });
  }
  appendFileSync(join(copy, 'src/main.ts'), 'export { app };\n');
  return copy;
}

async function start(copy: string, redisUrl = '') {
  vi.stubEnv('HOST', '127.0.0.1').stubEnv('PORT', '0').stubEnv('REDIS_URL', redisUrl);
  const { app } = await import(join(copy, 'src/main.ts'));
  onTestFinished(() => app.close());
  return app.getUrl();
}

node(folder, 'dist/cli/main.js', 'init', 'bookshop');
mkdirSync(join(project, 'node_modules'));
symlinkSync(resolve('.'), join(project, 'node_modules/nestjs-reroute'), 'junction');

beforeAll(() => {
  Logger.overrideLogger(false);
  vi.spyOn(console, 'log').mockReturnValue();
});

afterAll(() => {
  vi.unstubAllEnvs();
  rmSync(folder, { recursive: true, force: true });
});

for (const step of steps) {
  editFiles(step);
  const title = `step ${step.split('\n')[0]}`;
  const copy = snapshot();
  if (step.includes('\nnpm test\n')) {
    describe(title, async () => {
      for (const name of readdirSync(join(copy, 'test'))) await import(join(copy, 'test', name));
    });
  } else if (step.includes('\nredis-server')) {
    const second = snapshot();
    it.skipIf(!hasRedis)(title, async () => {
      const redis = await startRedis();
      onTestFinished(redis.stop);
      await expectShownResponses(step, {
        'http://127.0.0.1:7376': await start(copy, redis.url),
        'http://127.0.0.1:7377': await start(second, redis.url),
      });
    });
  } else {
    it(title, async () => {
      expect.hasAssertions();
      await expectShownResponses(step, { 'http://127.0.0.1:7376': await start(copy) });
    });
  }
}

it("the code of every step compiles with the project's own settings", () => {
  expect(node(project, 'node_modules/typescript/bin/tsc', '--noEmit')).toBe('');
}, 120_000);
