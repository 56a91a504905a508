import { Mistake, show } from '../core/mistake.js';
import { crudFiles } from './crud-files.js';
import { pageFile } from './page-file.js';
import { type CreateOptions, targetOf } from './target.js';
import { writeFiles } from './write-files.js';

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
  writeFiles('.', { [`${target.folder}/page.ts`]: pageFile(target, methods) }, options.force);
}

export async function createCrud(options: CreateOptions): Promise<void> {
  const target = await targetOf(options, 'Post');
  if (target.segments.at(-1)?.kind !== 'text') {
    throw new Mistake(
      '--path does not end in the name of a collection.',
      'Write it like /posts. The [id] is added.',
    );
  }
  writeFiles('.', crudFiles(target), options.force);
}
