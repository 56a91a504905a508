import { readdirSync, readFileSync } from 'node:fs';
import { posix, sep } from 'node:path';
import ts from 'typescript';

// A folder imports only from the rows above its own. `policies/*` stands for each policy.
const ROWS = [
  'util',
  'platform',
  'core/model',
  'core/request',
  'core/wiring',
  'errors stores',
  'schema methods',
  'input/body',
  'input/params',
  'policies/*',
  'policies',
  'redis file-routing telemetry',
  '.',
  'openapi testing cli',
];

const files = readdirSync('lib', { recursive: true })
  .map((file) => file.replaceAll(sep, '/'))
  .filter((file) => /\.(ts|cjs)$/.test(file));
// The command's templates hold imports of their own.
const imports = files
  .filter((file) => !/^cli\/.*-files?\.ts$/.test(file))
  .flatMap((file) =>
    [...readFileSync(`lib/${file}`, 'utf8').matchAll(/(?:from |require\()'([^']+)'/g)].map(
      ([, path]) => [
        file,
        path.startsWith('.') ? posix.join(posix.dirname(file), path) : path,
        path.startsWith('.'),
      ],
    ),
  );

const folderOf = (file) =>
  /^(core|input|policies)\/[^/]+(?=\/)|^[^/]+(?=\/)/.exec(file)?.[0] ?? '.';
const rowOf = (file) =>
  ROWS.findIndex((row) =>
    row.split(' ').includes(folderOf(file).replace(/(?<=^policies\/).*/, '*')),
  );

it('imports point one way, and no policy imports another', () => {
  const crossing = imports.filter(
    ([file, target, isOurs]) => isOurs && folderOf(file) !== folderOf(target),
  );
  expect(crossing.length).toBeGreaterThan(100);
  expect(
    crossing.filter(([file, target]) => rowOf(target) < 0 || rowOf(target) >= rowOf(file)),
  ).toEqual([]);
});

it(`only platform imports another package's inner files`, () => {
  const deep = imports.filter(
    ([, path, isOurs]) => !isOurs && /^(@[^/]+\/|(?!node:|@))[^/]+\//.test(path),
  );
  expect(new Set(deep.map(([file]) => folderOf(file)))).toEqual(new Set(['platform']));
});

it('a folder can be taken in at a glance', () => {
  const folders = files.map((file) => posix.dirname(file));
  const crowded = folders.filter((folder) => folders.filter((each) => each === folder).length > 18);
  expect([...new Set(crowded)]).toEqual([]);
});

it('only the command uses import.meta, which CommonJS lacks', () => {
  const uses = (node) =>
    (ts.isMetaProperty(node) && node.keywordToken === ts.SyntaxKind.ImportKeyword) ||
    ts.forEachChild(node, uses);
  const users = files.filter((file) =>
    uses(ts.createSourceFile(file, readFileSync(`lib/${file}`, 'utf8'), ts.ScriptTarget.Latest)),
  );
  expect(users).toEqual(['cli/own-package.ts']);
});

it('only schema/from reads what decorators say of a type', () => {
  const METADATA = /(class-(transformer|validator)-metadata|swagger-properties)\.js'/;
  const readers = files.filter((file) => {
    const source = readFileSync(`lib/${file}`, 'utf8');
    const values = source.replace(/^import type [^;]*;/gm, '');
    return (
      !file.startsWith('platform/') && (METADATA.test(values) || source.includes('design:type'))
    );
  });
  expect(new Set(readers.map((file) => posix.dirname(file)))).toEqual(new Set(['schema/from']));
});
