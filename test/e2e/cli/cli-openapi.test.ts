import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { client } from '../../support/client.js';
import { lintErrors, operationsOf, tryOut } from '../../support/documents.js';
import { launch } from '../../support/process.js';

const CLI = resolve('dist/cli/main.js');
const SAMPLE = ['--module', 'sample/dist/app.module.js'];
const STORED = ['--module', 'test/fixtures/stored-module.mjs'];
const TSC = [
  resolve('node_modules/typescript/bin/tsc'),
  ...'--ignoreConfig --strict --skipLibCheck --module nodenext --types node'.split(' '),
];

function node(args, { env = {}, cwd = '.' } = {}) {
  const { status, stdout, stderr } = spawnSync(process.execPath, args, {
    cwd,
    encoding: 'utf8',
    env: { ...process.env, ...env },
  });
  return { status, stdout, stderr };
}

/** Inside the package, so that its files can import it by name. */
function scratch() {
  mkdirSync('.scratch', { recursive: true });
  const folder = mkdtempSync('.scratch/openapi-');
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

describe('the sample', () => {
  let shop;
  beforeAll(
    async () => void (shop = await launch(['sample/dist/main.js'], { env: { REDIS_URL: '' } })),
  );
  afterAll(() => shop.stop());
  const served = async () => (await client(shop.port).get('/openapi.json')).body;

  it('leaves no route open by accident', async () => {
    expect(node([CLI, 'routes', '--check', ...SAMPLE])).toMatchObject({
      status: 0,
      stdout: 'All 17 routes are protected, or say @Public().\n',
    });
    expect(await client(shop.port).statuses('/orders', '/', '/health', '/products')).toEqual([
      401, 200, 200, 200,
    ]);
  });

  it(`has a schema for each JSON success, and no error under Redocly's rules`, async () => {
    const document = await served();
    const bare = operationsOf(document).filter(
      ([, , { responses }]) => !Object.values<any>(responses)[0].content,
    );
    expect(bare.map(([path]) => path)).toEqual(['/products/{id}/image']);
    expect(await lintErrors(document)).toEqual([]);
  });

  it('takes the examples of each operation', async () => {
    const all = operationsOf(await served());
    const refused = [];
    // The image must be put before it is fetched.
    for (const each of all.toSorted(([, a], [, b]) => b.localeCompare(a))) {
      const { status } = await tryOut(client(shop.port), ...each, { 'x-api-key': 'admin-key' });
      if (status > 299) refused.push([each[0], status]);
    }
    expect([all.length, refused]).toEqual([17, []]);
  });

  it('gets from reroute openapi the document that it serves', async () => {
    const document = await served();
    const { title, description } = document.info;
    // The module would refuse this value if it were made.
    const { stdout } = node(
      [CLI, 'openapi', ...SAMPLE, '--title', title, '--description', description],
      { env: { REDIS_URL: 'not a URL' } },
    );
    expect(JSON.parse(stdout)).toEqual(document);
  });

  it('is called by a client whose answers and errors are typed', () => {
    const folder = scratch();
    const file = `${folder}/made/openapi.json`;
    expect(node([CLI, 'openapi', ...SAMPLE, '--out', file]).stdout).toBe(`Wrote ${file}\n`);
    node([
      'node_modules/openapi-typescript/bin/cli.js',
      file,
      '--default-non-nullable=false',
      '-o',
      `${folder}/api.d.mts`,
    ]);
    copyFileSync('test/fixtures/returns-client.mts', `${folder}/client.mts`);
    expect(node([...TSC, `${folder}/client.mts`]).stdout).toBe('');
    expect(node([`${folder}/client.mjs`, `http://127.0.0.1:${shop.port}`]).stdout).toBe(
      '[5400,404]\n',
    );
  }, 90_000);
});

describe('reroute openapi', () => {
  it('shows the options of forRoot and what it is told of main.ts, and uses no store', () => {
    const told = '--prefix api --api-version 3 --versioning uri --default-version 2'.split(' ');
    const { stdout, stderr } = node([CLI, 'openapi', ...STORED, ...told]);
    const { info, paths } = JSON.parse(stdout);
    const { security, responses } = paths['/api/v2/things'].get;
    expect([stderr, info.version, security, Object.keys(responses).join()]).toEqual([
      '',
      '3',
      [{ bearer: [] }],
      '200,401,403,429,503',
    ]);
  });

  it('says what it cannot see under forRootAsync', () => {
    const told = ['--versioning', 'header:X-Version', '--default-version', '2'];
    const { stdout, stderr } = node([CLI, 'openapi', ...STORED, ...told], {
      env: { FROM_FACTORY: '1' },
    });
    expect(stderr).toMatch(/Cannot see the options of forRootAsync.*defaults/);
    expect(JSON.parse(stdout).paths['/things'].get.parameters).toMatchObject([
      { name: 'X-Version', example: '2' },
    ]);
  });

  it(`describes an app without the module, under RouterModule's paths`, () => {
    const { stdout } = node([CLI, 'openapi', '--module', 'test/fixtures/stock-module.mjs']);
    expect(Object.keys(JSON.parse(stdout).paths)).toEqual(['/sub/things']);
  });

  it.each([
    ['--module nowhere.js', /Build the app first/],
    ['--versioning header', /header:X-API-Version/],
    ['--default-version 1', /needs --versioning/],
  ])('refuses "%s"', (line, message) => {
    expect(node([CLI, 'openapi', ...line.split(' ')])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(message),
    });
  });

  it('shows the answers of the pages that create crud writes', () => {
    const cwd = scratch();
    mkdirSync(`${cwd}/src`);
    writeFileSync(`${cwd}/package.json`, '{}');
    node([CLI, 'create', 'crud', '--path', '/posts', '--name', 'Post'], { cwd });
    rmSync(`${cwd}/package.json`);
    writeFileSync(
      `${cwd}/src/app.module.ts`,
      `import { Module } from '@nestjs/common';
       import { RerouteModule } from 'nestjs-reroute';
       @Module({ imports: [RerouteModule.forRoot({ routes: new URL('./routes', import.meta.url) })] })
       export class AppModule {}`,
    );
    const files = ['app.module', 'routes/posts/page', 'routes/posts/[id]/page'].map(
      (name) => `src/${name}.ts`,
    );
    const flags =
      '--experimentalDecorators --emitDecoratorMetadata --rootDir src --outDir dist'.split(' ');
    expect(node([...TSC, ...flags, ...files], { cwd }).stdout).toBe('');
    node([CLI, 'openapi', '--out', 'openapi.json'], { cwd });
    const document = JSON.parse(readFileSync(`${cwd}/openapi.json`, 'utf8'));
    const shown = operationsOf(document).filter(([, , { responses }]) =>
      JSON.stringify(responses).includes('/ShownPost"'),
    );
    expect(shown.map(([, method]) => method).toSorted()).toEqual([
      'get',
      'get',
      'patch',
      'post',
      'put',
    ]);
    expect(document.components.schemas.ShownPost.required.toSorted()).toEqual(['id', 'name']);
  }, 90_000);
});
