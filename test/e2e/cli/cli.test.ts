import { spawnSync } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

function reroute(cwd, ...args) {
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    [resolve('dist/cli/main.js'), ...args],
    { cwd, encoding: 'utf8' },
  );
  return { status, stdout, stderr };
}

function project() {
  const folder = mkdtempSync(join(tmpdir(), 'cli-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  mkdirSync(join(folder, 'src'));
  writeFileSync(join(folder, 'package.json'), '{}');
  return folder;
}

it('has help with examples, and a version', () => {
  expect(reroute('.', '--help').stdout).toMatch(/Examples:\n {2}reroute init/);
  expect(reroute('.', '--version').stdout.trim()).toBe(
    JSON.parse(readFileSync('package.json', 'utf8')).version,
  );
});

it('writes a page, and overwrites it only with --force', () => {
  const folder = project();
  const create = (...more) =>
    reroute(folder, 'create', 'route', '--path', '/users/[id]', '--name', 'UserRoutes', ...more);
  const page = () => readFileSync(join(folder, 'src/routes/users/[id]/page.ts'), 'utf8');
  expect(create('--methods', 'Get, delete').status).toBe(0);
  expect(create()).toMatchObject({ status: 1, stderr: expect.stringContaining('--force') });
  expect(reroute(folder, 'create', 'crud', '--path', '/users', '--name', 'User').status).toBe(1);
  expect([
    page().includes('delete('),
    existsSync(join(folder, 'src/routes/users/page.ts')),
  ]).toEqual([true, false]);
  expect(
    reroute(folder, 'create', 'route', '--path', '/users/[slug]', '--name', 'A').stderr,
  ).toContain('serves that URL already');
  expect([create('--force').status, page().includes('delete(')]).toEqual([0, false]);
});

it.each([
  ['create route --path /../../x --name A', /could leave the routes folder/],
  ['create route --path /a\\b --name A', /could leave the routes folder/],
  ['create route --path /users/:id --name A', /in brackets/],
  ['create route --path /a --name a-b', /cannot name a class/],
  ['create route --path /a --name class', /cannot name a class/],
  ['create route --path /a --name A --methods FETCH', /Choose from GET/],
  ['create route --name A', /The URL is missing/],
  ['create crud --path /a/[id] --name A', /name of a collection/],
  ['init', /name of the project is missing/],
  ["init src/it's", /cannot name a package/],
  ['init a --framework koa', /Allowed choices are express, fastify, node/],
  ['routes', /Build the app first/],
])('refuses "%s" and writes nothing', (line, message) => {
  const folder = project();
  expect(reroute(folder, ...line.split(' '))).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(message),
  });
  expect(readdirSync(folder, { recursive: true }).toSorted()).toEqual(['package.json', 'src']);
});

it('writes neither through a link nor into a folder with files', () => {
  const [folder, elsewhere] = [project(), project()];
  mkdirSync(join(folder, 'src/routes'));
  symlinkSync(elsewhere, join(folder, 'src/routes/out'));
  expect(reroute(folder, 'create', 'route', '--path', '/out/a', '--name', 'A').stderr).toContain(
    'behind a link',
  );
  expect(reroute(folder, 'init', 'src').stderr).toContain('not empty');
});

it(`lists the sample's routes, and connects to nothing`, () => {
  // The module would refuse this value if it were made.
  vi.stubEnv('REDIS_URL', 'not a URL');
  onTestFinished(() => void vi.unstubAllEnvs());
  const list = (...more) =>
    reroute('.', 'routes', '--module', 'sample/dist/app.module.js', ...more).stdout;
  expect(JSON.parse(list('--json', '--prefix', 'api'))).toContainEqual({
    method: 'GET',
    url: '/api/admin/stats',
    source: 'StatsRoutes.get (routes/admin/stats/page.js)',
    access: 'requires',
    policies: [
      '@LogRequests()',
      `@Requires('admin')`,
      `@RateLimit('30/min', { perIp: true })`,
      'AdminLayout.beforeRequest',
    ],
  });
  expect(list()).toMatch(/^POST +\/contact +OPEN +ContactRoutes.post/m);
});

it(`lists a route under RouterModule's path, behind an aliased global guard`, () => {
  const { stdout } = reroute('.', 'routes', '--json', '--module', 'test/fixtures/stock-module.mjs');
  expect(JSON.parse(stdout)).toMatchObject([{ url: '/sub/things', access: 'guard' }]);
});
