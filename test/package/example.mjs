// Installs the packed tarball outside the checkout, with no optional peer, and runs the README's
// first example in an ESM and in a CommonJS app. It needs the npm registry.
import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { manifest, pack, root, run, scratch, whileServing } from './tools.mjs';

const example = /```ts\n(.*?)```/s.exec(readFileSync(join(root, 'README.md'), 'utf8'))[1];
const folder = scratch();
const source = process.argv[2] ?? pack(folder); // or a git URL, as the argument
const app = join(folder, 'app');
mkdirSync(app);
writeFileSync(join(app, 'package.json'), '{}');
writeFileSync(join(app, 'main.ts'), example);
const compilerOptions = {
  module: 'nodenext',
  target: 'es2023',
  types: ['node'],
  strict: true,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  outDir: 'dist',
};
writeFileSync(join(app, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
const needed = [
  '@nestjs/common',
  '@nestjs/core',
  '@nestjs/platform-express',
  '@types/node',
  'typescript',
];
run(
  app,
  'npm',
  'install',
  source,
  ...needed.map((name) => `${name}@${manifest.devDependencies[name]}`),
);

for (const type of ['module', 'commonjs']) {
  run(app, 'npm', 'pkg', 'set', `type=${type}`);
  run(app, 'npx', 'tsc', '--skipLibCheck');
  await whileServing(app, ['node', 'dist/main.js'], async (url) => {
    const [miss, hit] = [await fetch(`${url}/products/7`), await fetch(`${url}/products/7`)];
    assert.deepEqual(await miss.json(), { id: 7, name: 'Lamp' });
    assert.equal(hit.headers.get('x-cache'), 'HIT');
    assert.equal(hit.headers.get('x-ratelimit-remaining'), '58');
    assert.equal((await fetch(`${url}/products/7`, { method: 'DELETE' })).status, 401);
  });
  console.log(`The README's example runs as ${type}.`);
}

for (const peer of ['ioredis', '@nestjs/swagger', '@nestjs/testing']) {
  assert.ok(!existsSync(join(app, 'node_modules', peer)), `${peer} was installed`);
}
const withoutPeers = `
  const said = (error) => console.log(error.message);
  require('nestjs-reroute/testing').createTestApp({}).catch(said);
  try { require('nestjs-reroute/openapi').setupDocs(); } catch (error) { said(error); }
  try { new (require('nestjs-reroute').RedisRateLimitStorage)('redis://127.0.0.1:1'); } catch (error) { said(error); }`;
assert.deepEqual(run(app, 'node', '-e', withoutPeers).match(/(?<=npm install ).*/g), [
  '@nestjs/swagger',
  'ioredis',
  '@nestjs/testing',
]);
assert.deepEqual(
  readdirSync(join(app, 'node_modules/nestjs-reroute'))
    .filter((name) => name !== 'node_modules')
    .toSorted(),
  ['LICENSE', 'README.md', 'dist', 'docs', 'package.json'],
);
run(app, 'npx', '--no', 'reroute', 'init', 'made');
assert.equal(readdirSync(join(app, 'made/vendor')).length, 1);
console.log('The installed package needs no optional peer, and its command runs.');
