import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { promisify } from 'node:util';

const pagesIn = (folder: string) =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `${folder}/${name}`);

export const PAGES = ['README.md', ...pagesIn('docs')];
export const RECIPES = pagesIn('docs/recipes').filter((page) => basename(page) !== 'README.md');
/** Its examples are the files of one project, which tutorial.test.ts compiles. */
export const TUTORIAL = 'docs/tutorial.md';

/** The fenced blocks of some Markdown, each with the line of text that leads to it. */
export function blocksOf(markdown: string) {
  return [...markdown.matchAll(/(?:^([^`\n].*|`[^`].*)\n\n)?^```(\w+)\n([^]*?)^```/gm)].map(
    ([, lead = '', language, code]) => ({ lead, language, code }),
  );
}

/** Writes each TypeScript example of the manual to a file of its own, one folder below the root. */
export function extractExamples() {
  mkdirSync('.scratch', { recursive: true });
  // The folders in there belong to other test files, which may be running.
  for (const entry of readdirSync('.scratch', { withFileTypes: true })) {
    if (entry.isFile()) rmSync(`.scratch/${entry.name}`);
  }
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
  return PAGES.filter((page) => page !== TUTORIAL).flatMap((page) =>
    [...readFileSync(page, 'utf8').matchAll(/^```ts\n(.*?)^```/gms)].map(([, code], index) => {
      const file = resolve('.scratch', `${page.slice(0, -3).replaceAll('/', '-')}-${index + 1}.ts`);
      writeFileSync(file, code);
      return { page, file, isTest: code.includes(`from 'vitest'`) };
    }),
  );
}

/** Sends one curl command. `origins` leads from each origin in the manual to a running app. */
function curl(command: string, origins: Record<string, string>) {
  const words = command.match(/'[^']*'|\S+/g).map((word) => word.replace(/^'|'$/g, ''));
  const headers = new Headers();
  let url: URL, method: string, body: string;
  for (let index = 1; index < words.length; index++) {
    const word = words[index];
    if (word === '-X') method = words[++index];
    else if (word === '-H') headers.set(...(words[++index].split(': ') as [string, string]));
    else if (word === '--json') body = words[++index];
    else if (word !== '-i' && word !== '-N') url = new URL(word);
  }
  if (body) headers.set('Content-Type', 'application/json');
  if (!origins[url.origin]) throw new Error(`No app runs at ${url.origin}`);
  method ??= body ? 'POST' : 'GET';
  return fetch(origins[url.origin] + url.pathname + url.search, { method, headers, body });
}

/** The value `…` matches anything, and the key `…` allows more fields. */
function matcherOf(shown, isShortened: boolean) {
  if (shown === '…') return expect.anything();
  if (typeof shown !== 'object' || shown === null) return shown;
  if (Array.isArray(shown)) return shown.map((item) => matcherOf(item, isShortened));
  const fields = Object.fromEntries(
    Object.entries(shown)
      .filter(([key]) => key !== '…')
      .map(([key, value]) => [key, matcherOf(value, isShortened)]),
  );
  return isShortened || '…' in shown ? expect.objectContaining(fields) : fields;
}

async function expectResponse(response: Response, shown: string) {
  const [head, ...parts] = shown.trim().split('\n\n');
  const [statusLine, ...headers] = head.split('\n');
  const text = await response.text();
  expect(`HTTP/1.1 ${response.status} ${response.statusText}`, text).toBe(statusLine);
  for (const [name, value] of headers.map((line) => line.split(': '))) {
    const sent = response.headers.get(name);
    // The seconds count down while the test runs.
    if (name === 'Retry-After') expect(Math.abs(Number(sent) - Number(value))).toBeLessThan(30);
    else expect(sent?.replace('; charset=utf-8', ''), name).toBe(value);
  }
  const body = parts.join('\n\n');
  if (/[/+]json/.test(response.headers.get('Content-Type'))) {
    expect(JSON.parse(text)).toEqual(matcherOf(JSON.parse(body), !response.ok));
  } else expect(text.trim()).toBe(body);
}

/**
 * Sends the requests that some Markdown shows, and compares the answers with the blocks after them.
 * A request is a block of curl commands, where the last response counts, or a JavaScript client.
 */
export async function expectShownResponses(markdown: string, origins: Record<string, string>) {
  const blocks = blocksOf(markdown);
  for (const [index, { language, code }] of blocks.entries()) {
    const shown = blocks[index + 1]?.code;
    if (language === 'js') {
      const script = code.replace(/http:\/\/[\d.:]+/g, (origin) => origins[origin]);
      const args = ['--input-type=module', '--eval', script];
      const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 25_000 });
      expect(stdout).toBe(shown);
    } else if (code.startsWith('curl ')) {
      let response: Response;
      for (const command of code.replaceAll('\\\n', '').trim().split('\n')) {
        await response?.arrayBuffer();
        response = await curl(command, origins);
      }
      await expectResponse(response, shown);
    }
  }
}
