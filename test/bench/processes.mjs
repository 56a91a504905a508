import { execFile, execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { here } from './tools.mjs';

const children = new Set();
process.on('exit', () => children.forEach((child) => child.kill('SIGKILL')));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

function own(child) {
  children.add(child);
  return child.on('exit', () => children.delete(child));
}

/** The cores that this process may use, from a list such as `0,2-5`. */
export function cores() {
  const list = /\S+$/.exec(
    execFileSync('taskset', ['-pc', `${process.pid}`])
      .toString()
      .trim(),
  )[0];
  return list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
}

/** Keeps every thread of a process to the given cores. */
export function pin(pid, ...to) {
  execFileSync('taskset', ['-apc', to.join(), `${pid}`]);
}

/** Starts a Node program, and waits for its first message. `ask` sends it a command. */
export async function startServer(file, options = {}) {
  const execArgv = ['--expose-gc', '--import', new URL('steady.mjs', import.meta.url).href];
  const child = own(fork(here(file), [JSON.stringify(options)], { execArgv }));
  const exited = once(child, 'exit');
  const died = exited.then(() => {
    throw new Error(`${file} ended: ${JSON.stringify(options)}`);
  });
  const next = async () => (await Promise.race([died, once(child, 'message')]))[0];
  return {
    ...(await next()),
    pid: child.pid,
    ask: async (command) => (child.send(command, () => {}), (await next()).value),
    stop: () => (child.kill('SIGKILL'), exited),
  };
}

function wrk(url, { path, body = '', token, clients = 0, urls = 0, total = 0, hasKeys }) {
  const header = token ? ['-H', `Authorization: ${token}`] : [];
  const flags = ['-t1', '-c32', '-d1h', '--timeout', '60s', ...header, '-s', here('load.lua')];
  const args = [
    ...flags,
    url + path,
    '--',
    body,
    clients,
    urls,
    total,
    ...(hasKeys ? ['keys'] : []),
  ];
  const running = promisify(execFile)('wrk', args.map(String));
  own(running.child);
  return running;
}

/** Sends `load.total` requests, and rejects on an error status. */
export async function sendAll(url, load) {
  await wrk(url, load);
}

/** Keeps a server busy until `stop`, which rejects if any request failed. */
export function startLoad(url, load) {
  const running = wrk(url, load);
  const output = running.then(({ stdout }) => stdout, String);
  return {
    pid: running.child.pid,
    pause: () => running.child.kill('SIGSTOP'),
    resume: () => running.child.kill('SIGCONT'),
    async stop() {
      running.child.kill('SIGCONT');
      // Only wrk's main thread ends it, and another thread may be the one to get the signal.
      const interrupts = setInterval(() => running.child.kill('SIGINT'), 20);
      const text = await output;
      clearInterval(interrupts);
      if (/Non-2xx|Socket errors/.test(text) || !text.includes('Requests/sec')) {
        throw new Error(`The load failed:\n${text}`);
      }
    },
  };
}
