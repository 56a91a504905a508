import { NestFactory } from '@nestjs/core';
import { setupDocs } from 'nestjs-reroute/openapi';
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expectShownResponses, extractExamples, PAGES, RECIPES } from './support/examples.js';

const examples = extractExamples();

// Each apart, so that one example's declaration merging does not reach another.
it('every example compiles under strict TypeScript', () => {
  const merging = examples.filter(({ file }) =>
    readFileSync(file, 'utf8').includes('declare module'),
  );
  for (const group of [examples.filter((each) => !merging.includes(each)), merging]) {
    writeFileSync(
      '.scratch/group.json',
      JSON.stringify({ extends: './tsconfig.json', include: group.map(({ file }) => file) }),
    );
    const { status, stdout } = spawnSync('npx', ['tsc', '-p', '.scratch/group.json'], {
      encoding: 'utf8',
    });
    expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
  }
}, 120_000);

it.each(PAGES)('the links of %s lead somewhere', (page) => {
  const links = [...readFileSync(page, 'utf8').matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)];
  const broken = links.filter(([, path, anchor]) => {
    const target = path ? join(dirname(page), path) : page;
    if (!existsSync(target)) return true;
    const headings = anchor && readFileSync(target, 'utf8').match(/(?<=^#+ ).*/gm);
    return (
      anchor &&
      !headings.some(
        (text) =>
          text
            .toLowerCase()
            .replace(/[^\w -]/g, '')
            .replaceAll(' ', '-') === anchor,
      )
    );
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

for (const { page, file } of examples.filter(({ isTest }) => isTest)) {
  describe(`as ${page} shows`, async () => void (await import(file)));
}

describe.each(RECIPES)('the recipe %s', (recipe) => {
  it('is in the index', () => {
    expect(readFileSync('docs/recipes/README.md', 'utf8')).toContain(`](${basename(recipe)})`);
  });

  it('answers as it shows', async () => {
    expect.hasAssertions();
    const markdown = readFileSync(recipe, 'utf8');
    const { AppModule } = await import(examples.find(({ page }) => page === recipe).file);
    const app = await NestFactory.create(AppModule, {
      rawBody: markdown.includes('{ rawBody: true }'),
      logger: false,
      abortOnError: false,
      forceCloseConnections: true,
    });
    onTestFinished(() => app.close());
    setupDocs(app);
    await app.listen(0, '127.0.0.1');
    await expectShownResponses(markdown, { 'http://127.0.0.1:7376': await app.getUrl() });
  });
});
