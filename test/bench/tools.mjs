import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export const here = (name) => fileURLToPath(new URL(name, import.meta.url));

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

const children = new Set();
process.on('exit', () => children.forEach((child) => child.kill('SIGKILL')));

/** Starts a Node program, and waits for the URL that it prints. */
export async function startServer(...args) {
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const exited = once(child, 'exit');
  children.add(child);
  let output = '';
  const url = await new Promise((resolve, reject) => {
    child.stdout.on('data', (text) => {
      const found = /http:\/\/127\.0\.0\.1:\d+(?=\n)/.exec((output += text));
      if (found) resolve(found[0]);
    });
    exited.then(() => reject(new Error(`${args.join(' ')} did not start:\n${output}`)));
  });
  return { url, stop: () => (child.kill(), exited) };
}

/** Requests a second, over `seconds`. With `total` it stops after that many and gives nothing. */
export async function load(url, seconds, { body = '', clients = 0, urls = 0, total = 0 } = {}) {
  const args = [
    '-t1',
    '-c32',
    `-d${seconds}s`,
    '--timeout',
    '10s',
    '-s',
    here('load.lua'),
    url,
    '--',
    body,
    clients,
    urls,
    total,
  ];
  const { stdout } = await promisify(execFile)('wrk', args.map(String));
  const rate = /Requests\/sec:\s+([\d.]+)/.exec(stdout)?.[1];
  if (/Non-2xx|Socket errors/.test(stdout) || Boolean(rate) === total > 0) {
    throw new Error(`The load failed:\n${stdout}`);
  }
  return Number(rate);
}

export function printTable(head, rows) {
  console.log(
    [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n') +
      '\n',
  );
}
