// The commands that add a page or a CRUD resource to a project.
import { existsSync } from 'node:fs';
import { patternOf, segmentsOfFolders, shapeOf } from '../file-routing/segments.js';
import { listSources } from '../file-routing/sources.js';
import { Mistake, show } from '../util/mistake.js';
import { crudFiles } from './crud-files.js';
import { pageFile } from './page-file.js';
import { type CreateOptions, ROUTES, targetOf } from './target.js';
import { type Files, writeFiles } from './write-files.js';

const METHODS = ['get', 'post', 'put', 'patch', 'delete', 'head', 'options'];

export async function createRoute(options: CreateOptions & { methods: string }): Promise<void> {
  const methods = [
    ...new Set(
      options.methods
        .toLowerCase()
        .split(/[\s,]+/)
        .filter(Boolean),
    ),
  ];
  if (methods.length === 0 || methods.some((method) => !METHODS.includes(method))) {
    throw new Mistake(
      `--methods is ${show(options.methods)}.`,
      `Choose from ${METHODS.join(',').toUpperCase()}.`,
    );
  }
  const target = await targetOf(options, 'UserRoutes');
  writePages({ [`${target.folder}/page.ts`]: pageFile(target, methods) }, options);
}

export async function createCrud(options: CreateOptions): Promise<void> {
  const target = await targetOf(options, 'Post');
  if (target.segments.at(-1)?.kind !== 'text') {
    throw new Mistake(
      '--path does not end in the name of a collection.',
      'Pass a path such as /posts. The command adds the [id] folder.',
    );
  }
  writePages(crudFiles(target), options);
}

function writePages(files: Files, { force }: CreateOptions): void {
  const isNew = !existsSync(ROUTES);
  const pages = (isNew ? [] : listSources(ROUTES)).filter(
    ({ name, folders }) => name === 'page' && folders,
  );
  const urlOf = (folders: readonly string[]): string =>
    shapeOf(patternOf(segmentsOfFolders(folders)));
  for (const path of Object.keys(files).filter((each) => each.endsWith('/page.ts'))) {
    const folders = path
      .slice(ROUTES.length + 1)
      .split('/')
      .slice(0, -1);
    const rival = pages.find(
      (page) => String(page.folders) !== String(folders) && urlOf(page.folders!) === urlOf(folders),
    );
    if (rival) {
      throw new Mistake(
        `src/${rival.file} serves that URL already.`,
        'Add the methods to that file, or choose another --path.',
      );
    }
  }
  writeFiles('.', files, force);
  if (isNew) console.log(`\nTo serve ${ROUTES}, give RerouteModule.forRoot() its routes option.`);
}
