// Checks the name and path of a new page, and works out its folder.
import { existsSync } from 'node:fs';
import { Script } from 'node:vm';
import { type Segment, segmentsOfFolders } from '../file-routing/segments.js';
import { at, Mistake, show } from '../util/mistake.js';
import { ask } from './ask.js';

export const ROUTES = 'src/routes';
/** Names that the generated files import, and names that TypeScript reserves. */
const TAKEN =
  /^(RouteBase|Path|Body|Object|Number|String|any|unknown|never|number|bigint|boolean|string|symbol|object|undefined|await)$/;

export interface CreateOptions {
  path?: string;
  name?: string;
  force?: boolean;
}

/** Where a page goes, and what its class or resource is called. */
export interface Target {
  readonly name: string;
  /** From the project's root, with `/` between folders. */
  readonly folder: string;
  readonly segments: readonly Segment[];
}

export async function targetOf(options: CreateOptions, example: string): Promise<Target> {
  if (!existsSync('package.json') || !existsSync('src')) {
    throw new Mistake(
      'this folder has no package.json and src.',
      'Run the command in the root folder of a project, or create one with reroute init.',
    );
  }
  const folders = foldersOf(await ask(options.path, 'The URL', '--path /users'));
  const segments = at('--path', () => segmentsOfFolders(folders));
  const name = await ask(options.name, 'The name of the class', `--name ${example}`);
  if (TAKEN.test(name)) {
    throw new Mistake(
      `the files use the name ${name} themselves.`,
      `Choose another, such as ${example}.`,
    );
  }
  if (!isIdentifier(name)) {
    throw new Mistake(
      `${show(name)} cannot name a class here.`,
      `Use an identifier such as ${example}.`,
    );
  }
  return { name, segments, folder: [ROUTES, ...folders].join('/') };
}

function foldersOf(path: string): string[] {
  const folders = path.split('/').filter(Boolean);
  for (const folder of folders) {
    const refuse = (cause: string, fix: string): Mistake =>
      new Mistake(`${show(folder)} in --path ${cause}.`, fix);
    if (/^\.+$|\\/.test(folder)) {
      throw refuse('could leave the routes folder', 'Give a URL such as /users.');
    }
    if (/^:|^\{.*\}$/.test(folder)) {
      throw refuse('is no folder for a parameter', 'Write it in brackets: /users/[id].');
    }
    if (/[\p{Cc}:*?"<>|#]/u.test(folder)) {
      throw refuse('cannot name a folder on every system', 'Use letters, digits, - and _.');
    }
    if (folder.startsWith('_') || folder === 'node_modules') {
      throw refuse(
        'would be private, and never served',
        'Use a name that does not start with _ and is not node_modules.',
      );
    }
  }
  return folders;
}

export function isIdentifier(name: string): boolean {
  try {
    // The code is only compiled, never run. Compiling fails if the name is a reserved word.
    return (
      /^[\p{ID_Start}_$][\p{ID_Continue}$]*$/u.test(name) && Boolean(new Script(`class ${name} {}`))
    );
  } catch {
    return false;
  }
}
