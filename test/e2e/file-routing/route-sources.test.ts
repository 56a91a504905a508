import {
  cpSync,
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
import ts from 'typescript';
import { ADAPTERS, serve } from '../../support/app.js';
import { client } from '../../support/client.js';
import { launch } from '../../support/process.js';

const PATHS = ['/health', '/users/7', '/stats', '/_parts', '/users'];
const EXPECTED = ['200 healthy', '200 {"id":7}', '401', '404', '404'];

async function answers({ get }) {
  const all = await Promise.all(PATHS.map((path) => get(path)));
  return all.map(({ status, text }) => (status === 200 ? `200 ${text}` : `${status}`));
}

/** The fixture in a folder with an awkward name, with compiled files beside their sources. */
function copyOfTree(type?) {
  const base = mkdtempSync(join(tmpdir(), 'a #1 '));
  onTestFinished(() => rmSync(base, { recursive: true }));
  cpSync('test/fixtures/tree', base, { recursive: true });
  mkdirSync(join(base, 'node_modules'));
  symlinkSync(resolve('.'), join(base, 'node_modules/nestjs-reroute'));
  writeFileSync(join(base, 'package.json'), JSON.stringify({ type }));
  const sources = [
    'root.ts',
    ...readdirSync(join(base, 'routes'), { recursive: true }).map((name) => `routes/${name}`),
  ];
  for (const path of type
    ? sources.filter((name) => name.endsWith('.ts')).map((name) => join(base, name))
    : []) {
    const compilerOptions = {
      module: type === 'module' ? 'esnext' : 'commonjs',
      target: 'es2022',
      experimentalDecorators: true,
      emitDecoratorMetadata: true,
    };
    writeFileSync(
      path.replace(/ts$/, 'js'),
      ts.transpileModule(readFileSync(path, 'utf8'), { compilerOptions } as any).outputText,
    );
    for (const extension of ['d.ts', 'js.map']) {
      writeFileSync(path.replace(/ts$/, extension), 'not a module');
    }
  }
  return join(base, 'routes');
}

describe.each(ADAPTERS)('the same routes on %s', (adapter) => {
  it.each(['module', 'commonjs'])('load from output compiled as %s', async (type) => {
    const server = await launch(['test/fixtures/folder-server.mjs', adapter, copyOfTree(type)]);
    onTestFinished(() => server.stop());
    expect(await answers(client(server.port))).toEqual(EXPECTED);
    expect(server.output().match(/Mapped/g)).toHaveLength(4);
  });

  it('load from import.meta.glob', async () => {
    const routes = import.meta.glob('../../fixtures/tree/**/*.ts');
    expect(await answers(await serve(adapter, [], { options: { routes } }))).toEqual(EXPECTED);
  });
});

it('says so when the files cannot be imported', async () => {
  const routes = copyOfTree();
  // Newer versions of Node read TypeScript by default.
  const flags = process.features.typescript ? ['--no-experimental-strip-types'] : [];
  await expect(
    launch([...flags, 'test/fixtures/folder-server.mjs', 'express', routes]),
  ).rejects.toThrow(
    /\.ts failed to load.*\nThis runtime cannot import TypeScript.*import.meta.glob/,
  );
});
