import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, resolve } from 'node:path';

export const PAGES = ['README.md', ...readdirSync('docs').map((name) => `docs/${name}`)];

/** Writes each TypeScript example of the manual to a file of its own, one folder below the root. */
export function extractExamples() {
  rmSync('.scratch', { recursive: true, force: true });
  mkdirSync('.scratch');
  const compilerOptions = {
    rootDir: '..',
    noEmit: true,
    declaration: false,
    noUnusedLocals: false,
    noUnusedParameters: false,
    noImplicitOverride: false,
  };
  writeFileSync(
    '.scratch/tsconfig.json',
    JSON.stringify({ extends: '../tsconfig.json', compilerOptions, include: ['*.ts'] }),
  );
  return PAGES.flatMap((page) =>
    [...readFileSync(page, 'utf8').matchAll(/^```ts\n(.*?)^```/gms)].map(([, code], index) => {
      const file = resolve('.scratch', `${basename(page, '.md')}-${index + 1}.ts`);
      writeFileSync(file, code);
      return { page, file, isTest: code.includes(`from 'vitest'`) };
    }),
  );
}
