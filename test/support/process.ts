import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { until } from './app.js';

/** Runs a Node program until it prints its loopback URL. The caller ends it with `stop`. */
export async function launch(args, { env = {}, cwd = undefined } = {}) {
  const child = spawn(process.execPath, args, {
    cwd,
    env: { ...process.env, PORT: '0', NO_COLOR: '1', ...env },
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => (output += chunk));
  }
  const exited = once(child, 'exit');
  const stop = (signal = 'SIGKILL') => (child.kill(signal as any), exited);
  const portOf = () => /http:\/\/127\.0\.0\.1:(\d+)\D/.exec(output)?.[1];
  await until(() => portOf() || child.exitCode !== null, 50_000).catch(() => {});
  if (!portOf()) {
    await stop();
    throw new Error(`${args.join(' ')} did not start:\n${output}`);
  }
  return { port: Number(portOf()), output: () => output, exited, stop };
}
