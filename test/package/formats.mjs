// Installs the tarball in a fresh app on each major version of Nest, and uses all three entry points
// in each way that an app loads them. It needs the npm registry.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hasRedis, startRedis } from '../support/redis.mjs';
import { freePort } from '../support/ports.mjs';
import { BUNDLERS } from './bundlers.mjs';
import { jestOnNest11, jestOnNest12 } from './jest.mjs';
import { pack, root, run, scratch } from './tools.mjs';

const TOOLS = {
  11: ['typescript@5', 'jest@29', 'ts-jest@29', '@types/jest@29'],
  12: ['typescript@6', 'jest@30', 'ts-jest@29', '@types/jest@30'],
};
const majors = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(TOOLS);
const folder = scratch();
const tarball = pack(folder);

for (const major of majors) {
  const app = join(folder, `nest-${major}`);
  const nest = (...names) => names.map((name) => `@nestjs/${name}@${major}`);
  const install = (...names) => run(app, 'npm', 'install', '--no-audit', ...names);
  const passed = (what) => console.log(`Nest ${major}: ${what}.`);
  cpSync(join(root, 'test/package/app'), app, { recursive: true });
  writeFileSync(join(app, 'package.json'), '{}');

  install(
    ...nest('common', 'core', 'platform-express'),
    ...TOOLS[major],
    '@types/node@20',
    'esbuild@0',
    'webpack@5',
  );
  install(tarball);
  await bundlesSayWhatTheyLack(app);
  passed('a bundle needs no optional peer, and says what it lacks');

  install(...nest('swagger', 'testing'), 'ioredis');
  for (const [type, module] of [
    ['commonjs', 'commonjs'],
    ['commonjs', 'nodenext'],
    ['module', 'nodenext'],
  ]) {
    compile(app, type, module);
    assert.match(run(app, 'node', 'dist/from-folder.js', 'dist/routes'), /passed/);
    passed(`compiles and runs with "type": "${type}" and "module": "${module}"`);
    if (module === 'commonjs' && major === '11') {
      jestOnNest11(app);
      passed('passes under ts-jest');
    }
    if (module === 'commonjs') continue;

    const format = type === 'module' ? 'esm' : 'cjs';
    if (major === '12') underJest30(app, format, passed);
    for (const bundler of Object.keys(BUNDLERS)) {
      await bundleServes(app, bundler, format);
      passed(`runs in ${bundler}'s ${format} bundle`);
    }
  }

  run(app, 'node', 'both-ways.mjs');
  for (const bundler of Object.keys(BUNDLERS)) {
    (await bundle(app, bundler, 'both-ways.mjs', 'esm'))();
  }
  passed('import and require give one copy, in bundles too');
}

function compile(app, type, module) {
  const compilerOptions = {
    module,
    target: 'es2023',
    strict: true,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
    skipLibCheck: true,
    types: existsSync(join(app, 'node_modules/@types/jest')) ? ['node', 'jest'] : ['node'],
    rootDir: 'src',
    outDir: 'dist',
  };
  writeFileSync(
    join(app, 'tsconfig.json'),
    JSON.stringify({ compilerOptions, include: ['src'], exclude: ['**/*.spec.ts'] }),
  );
  run(app, 'npm', 'pkg', 'set', `type=${type}`);
  rmSync(join(app, 'dist'), { recursive: true, force: true });
  // Under `skipLibCheck`, a type that this Nest lacks would silently become `any`.
  const { stdout } = spawnSync('npx', ['tsc', '--skipLibCheck', 'false'], {
    cwd: app,
    encoding: 'utf8',
  });
  assert.deepEqual(stdout.match(/^(?!node_modules\/(?!nestjs-reroute\/))\S.*/gm) ?? [], []);
}

function underJest30(app, format, passed) {
  const mode = format === 'esm' ? 'ESM mode' : 'CommonJS';
  if (format === 'esm') {
    jestOnNest12(app, format, process.execPath);
    passed(`passes under Jest 30 in ${mode}`);
  }
  if (process.env.NODE_24) {
    jestOnNest12(app, format, process.env.NODE_24);
    passed(`passes under Jest 30 in ${mode} on Node 24`);
  } else {
    console.warn(`SKIPPED Jest 30 in ${mode} on Node 24: set NODE_24 to the path of that node.`);
  }
}

/** Gives a function that runs the bundle, in a folder from which the app's packages are not found. */
async function bundle(app, bundler, entry, format) {
  const out = mkdtempSync(join(folder, 'bundle-'));
  const file = join(out, format === 'esm' ? 'main.mjs' : 'main.cjs');
  await BUNDLERS[bundler](app, entry, format, file);
  // Swagger serves these files from disk.
  const assets = 'node_modules/swagger-ui-dist';
  if (existsSync(join(app, assets))) {
    cpSync(join(app, assets), join(out, assets), { recursive: true });
  }
  return (...args) => run(out, 'node', file, ...args);
}

async function bundlesSayWhatTheyLack(app) {
  for (const bundler of Object.keys(BUNDLERS)) {
    const start = await bundle(app, bundler, 'lacking.mjs', 'cjs');
    const said = start(`redis://127.0.0.1:${await freePort()}`);
    assert.deepEqual(said.match(/(?<=npm install ).*/g), [
      '@nestjs/swagger',
      'ioredis',
      '@nestjs/testing',
    ]);
    assert.match(said, /A bundle has no routes folder.*pass a map/);
  }
}

async function bundleServes(app, bundler, format) {
  const start = await bundle(app, bundler, 'dist/from-map.js', format);
  const redis = hasRedis ? await startRedis() : undefined;
  try {
    assert.match(redis ? start(redis.url) : start(), /passed/);
  } finally {
    await redis?.stop();
  }
}
