// Lists and imports the files of a routes folder.
import { readdirSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { Mistake } from '../util/mistake.js';
import { dig } from '../util/values.js';

/** A folder, or a map from path to module or loader, as `import.meta.glob` gives. */
export type RouteSource = URL | string | Readonly<Record<string, unknown>>;

export interface SourceFile {
  /** For messages. */
  readonly file: string;
  /** From the routes folder down. Undefined for a file beside that folder. */
  readonly folders?: readonly string[];
  /** Without its extension. */
  readonly name: string;
  /** Set for a file on disk. */
  readonly url?: string;
  load(): unknown;
}

/** Compiled output first, since any runtime can import that. */
const EXTENSIONS = ['js', 'mjs', 'cjs', 'ts', 'mts', 'cts'];

/** Node parses a batch's whole URL again for each file in it, so a larger one is slower. */
const BATCH = 25;

/** The modules of a routes folder and those beside it, each once. Nothing is imported yet. */
export function listSources(routes: RouteSource): SourceFile[] {
  const all =
    typeof routes === 'string' || routes instanceof URL ? listFolder(routes) : listMap(routes);
  const modules = new Map<string, SourceFile>();
  for (const extension of EXTENSIONS) {
    for (const source of all) {
      const name = source.name.slice(0, -extension.length - 1);
      const id = JSON.stringify([source.folders, name]);
      if (source.name.endsWith(`.${extension}`) && !modules.has(id)) {
        modules.set(id, { ...source, name });
      }
    }
  }
  return [...modules.values()]
    .filter(({ folders }) => !folders?.some(isPrivate))
    .toSorted((a, b) => (a.file < b.file ? -1 : 1));
}

/**
 * On each `import()`, Node walks all dependencies of the file, including this package and Nest.
 * Importing many pages together needs only one walk. Failures are reported later, when each file is
 * loaded.
 */
export async function preload(sources: readonly SourceFile[]): Promise<void> {
  const imports = sources.flatMap(({ url }) =>
    url?.endsWith('js') ? `import ${JSON.stringify(url)};` : [],
  );
  const batches: Array<Promise<unknown>> = [];
  while (imports.length >= BATCH) {
    batches.push(
      importAtRunTime(
        `data:text/javascript,${encodeURIComponent(imports.splice(0, BATCH).join(''))}`,
      ),
    );
  }
  await Promise.allSettled(batches);
}

function importAtRunTime(specifier: string): Promise<unknown> {
  return import(/* webpackIgnore: true */ /* @vite-ignore */ specifier);
}

/** In the CommonJS build, which Jest loads, `import()` has become `require()`, and that takes no URL. */
async function importFile(url: string, path: string): Promise<unknown> {
  try {
    return await importAtRunTime(url);
  } catch (error) {
    const wantsPath =
      dig(error, ['code']) === 'MODULE_NOT_FOUND' && String(dig(error, ['message'])).includes(url);
    if (wantsPath) return importAtRunTime(path);
    throw error;
  }
}

function isPrivate(folder: string): boolean {
  return folder.startsWith('_') || folder === 'node_modules';
}

function listFolder(location: URL | string): SourceFile[] {
  const isUrl = location instanceof URL || location.startsWith('file:');
  const root = resolve(isUrl ? fileURLToPath(location) : location);
  if (!statSync(root, { throwIfNoEntry: false })?.isDirectory()) {
    throw new Mistake(
      `the routes folder ${root} does not exist.`,
      `Give it a page, or point to it with new URL('./routes', import.meta.url), or in CommonJS with join(__dirname, 'routes').\n` +
        `A bundle has no routes folder. There, pass a map: routes: { './routes/users/page.ts': () => import('./routes/users/page.js') }.`,
    );
  }
  const fileAt = (path: string, file: string, folders?: string[]): SourceFile => {
    const url = pathToFileURL(path).href;
    return { file, folders, url, name: basename(path), load: () => importFile(url, path) };
  };
  const walk = (path: string, folders: string[], links: string[]): SourceFile[] =>
    readdirSync(path, { withFileTypes: true }).flatMap((entry) => {
      const { name } = entry;
      const child = join(path, name);
      const isLink = entry.isSymbolicLink();
      if (!(isLink ? statSync(child, { throwIfNoEntry: false }) : entry)?.isDirectory()) {
        return fileAt(child, [basename(root), ...folders, name].join('/'), folders);
      }
      // A link to a folder above itself would never end.
      const target = isLink ? realpathSync(child) : '';
      if (isPrivate(name) || links.includes(target)) return [];
      return walk(child, [...folders, name], isLink ? [...links, target] : links);
    });
  const beside = readdirSync(dirname(root)).map((name) => fileAt(join(dirname(root), name), name));
  return [...walk(root, [], [realpathSync(root)]), ...beside];
}

function listMap(map: Readonly<Record<string, unknown>>): SourceFile[] {
  const entries = Object.entries(map).map(([key, module]) => {
    const folders = key.split(/[\\/]/).filter((part) => !/^\.{0,2}$/.test(part));
    return { name: folders.pop() ?? '', folders, module };
  });
  // The keys of the map do not mark the routes folder, so it is found by its name.
  const pages = entries.filter(({ name }) => /^(page|layout)\./.test(name));
  const common = (pages[0]?.folders ?? []).filter((_, depth, first) =>
    pages.every(({ folders }) =>
      first.slice(0, depth + 1).every((each, at) => folders[at] === each),
    ),
  );
  const depth =
    common.indexOf('routes') + 1 || common.findIndex((name) => /routes$|^pages$/i.test(name)) + 1;
  return entries.flatMap(({ name, folders, module }): SourceFile[] => {
    const isBeside =
      folders.length === depth - 1 ||
      (name.startsWith('root.') && (pages.length === 0 || folders.length === 0));
    if (!isBeside && common.slice(0, depth).some((each, at) => folders[at] !== each)) return [];
    return [
      {
        file: [...folders.slice(Math.max(depth - 1, 0)), name].join('/'),
        folders: isBeside ? undefined : folders.slice(depth),
        name,
        // A class has a prototype, and a loader is an arrow function.
        load: () =>
          typeof module === 'function' && !Object.getPrototypeOf(module).prototype
            ? module()
            : module,
      },
    ];
  });
}
