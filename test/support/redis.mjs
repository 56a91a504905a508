import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort } from './ports.mjs';

export const hasRedis = !process.env.QUICK && spawnSync('redis-server', ['--version']).status === 0;

/** A real, empty redis-server on a free loopback port. The caller ends it with `stop`. */
export async function startRedis({ cluster = false } = {}) {
  const port = await freePort();
  const args = ['--bind', '127.0.0.1', '--port', port, '--save', ''];
  if (cluster) args.push('--cluster-enabled', 'yes', '--cluster-port', await freePort());
  let child;
  const server = {
    port,
    busPort: cluster ? args.at(-1) : undefined,
    url: `redis://127.0.0.1:${port}`,
    signal: (name) => void child.kill(name),
    async start() {
      const cwd = mkdtempSync(join(tmpdir(), 'redis-'));
      child = spawn('redis-server', args.map(String), { cwd });
      let output = '';
      await new Promise((resolve, reject) => {
        child.stdout.on(
          'data',
          (text) => (output += text).includes('Ready to accept') && resolve(),
        );
        child.on('exit', () => {
          rmSync(cwd, { recursive: true, force: true });
          reject(new Error(`redis-server did not start:\n${output}`));
        });
      });
      return server;
    },
    async stop() {
      if (child.kill('SIGKILL')) await once(child, 'exit');
    },
  };
  return server.start();
}
