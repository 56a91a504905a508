import { execFileSync, spawn } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { freePort } from '../support/ports.mjs';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

/** An empty folder outside the checkout, removed on exit. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'reroute-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function run(cwd, command, ...args) {
  try {
    return execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' });
  } catch (error) {
    throw new Error(`${command} ${args.join(' ')} failed:\n${error.stdout}${error.stderr}`);
  }
}

export function pack(folder) {
  run(root, 'npm', 'pack', '--pack-destination', folder);
  return join(
    folder,
    readdirSync(folder).find((name) => name.endsWith('.tgz')),
  );
}

export async function eventually(what, condition) {
  for (let tries = 0; tries < 600; tries++) {
    if (await condition().catch(() => false)) return;
    await sleep(100);
  }
  throw new Error(`Gave up waiting for ${what}.`);
}

/** Starts a server in a process group of its own, calls `use`, and ends that group. */
export async function whileServing(cwd, [command, ...args], use) {
  const port = await freePort();
  const env = { ...process.env, PORT: String(port) };
  const child = spawn(command, args, {
    cwd,
    env,
    detached: true,
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  const url = `http://127.0.0.1:${port}`;
  try {
    await eventually(`${command} ${args.join(' ')}`, () => fetch(url));
    await use(url);
  } finally {
    if (child.exitCode === null) process.kill(-child.pid, 'SIGKILL');
  }
}
