import { existsSync, lstatSync, mkdirSync, realpathSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { Mistake } from '../util/mistake.js';

/** By path, with `/` between folders. */
export type Files = Record<string, string | Buffer>;

/** Writes all of the files below `root`, or none if one exists or a link leads elsewhere. */
export function writeFiles(root: string, files: Files, force = false): void {
  const paths = Object.keys(files).map((name) => join(root, name));
  const existing = paths.filter((path) => lstatSync(path, { throwIfNoEntry: false }));
  if (existing.length > 0 && !force) {
    throw new Mistake(
      `these files exist: ${existing.join(', ')}.`,
      'Pass --force to overwrite them.',
    );
  }
  mkdirSync(root, { recursive: true });
  const linked = paths.find((path) => isBehindLink(root, path));
  if (linked) {
    throw new Mistake(
      `${linked} is behind a link, which may lead anywhere.`,
      'Choose a path that does not go through a symbolic link.',
    );
  }
  for (const [index, content] of Object.values(files).entries()) {
    mkdirSync(dirname(paths[index]), { recursive: true });
    writeFileSync(paths[index], content);
    console.log(`Wrote ${paths[index]}`);
  }
}

function isBehindLink(root: string, path: string): boolean {
  if (lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) return true;
  if (!existsSync(path)) return isBehindLink(root, dirname(path));
  return realpathSync(path) !== join(realpathSync(root), relative(root, path));
}
