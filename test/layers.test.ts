import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';

const LAYERS = [
  'core',
  'errors',
  'body',
  'params methods auth rate-limit cache validation timeout retry logging hooks',
  'route redis',
  'file-routing',
  '.',
  'openapi testing cli',
];

const folderOf = (file) => (file.includes(sep) ? file.split(sep)[0] : '.');
const layerOf = (file) =>
  LAYERS.findIndex((folders) => folders.split(' ').includes(folderOf(file)));

it('imports point one way', () => {
  const imports = readdirSync('lib', { recursive: true })
    .filter((file) => file.endsWith('.ts'))
    .flatMap((file) =>
      [...readFileSync(join('lib', file), 'utf8').matchAll(/from '(\.[^']+)'/g)].map(([, path]) => [
        file,
        join(dirname(file), path),
      ]),
    )
    // The command's templates hold imports of their own.
    .filter(([file, target]) => folderOf(file) !== folderOf(target) && !/-files?\.ts$/.test(file));
  expect(imports.length).toBeGreaterThan(100);
  expect(
    imports.filter(([file, target]) => layerOf(target) < 0 || layerOf(target) >= layerOf(file)),
  ).toEqual([]);
});
