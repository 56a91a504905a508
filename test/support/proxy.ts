import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { gate } from './app.js';

/** A loopback TCP proxy in front of a Redis of the test's own. It lasts for one test. */
export async function redisProxy(redis) {
  let target = redis.port;
  let trap;
  const sockets = new Set<any>();
  const cut = () => sockets.forEach((socket) => socket.destroy());

  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ port: target, host: '127.0.0.1', noDelay: true });
    // Each direction is a queue, so what comes behind a held chunk waits too, as on a slow network.
    const queues = { command: Promise.resolve(), answer: Promise.resolve() };
    const queue = (direction, step) => (queues[direction] = queues[direction].then(step));
    near.on('data', (chunk) => {
      if (trap && chunk.includes(trap.text)) {
        const { direction, released } = trap;
        trap = undefined;
        queue(direction, () => released);
      }
      queue('command', () => void far.write(chunk));
    });
    far.on('data', (chunk) => queue('answer', () => void near.write(chunk)));
    for (const socket of [near, far]) {
      sockets.add(socket);
      socket.on('error', () => {});
      socket.on('close', () => (sockets.delete(socket), near.destroy(), far.destroy()));
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void (server.close(), cut()));

  return {
    url: `redis://127.0.0.1:${(server.address() as any).port}`,
    /** Holds the next `'command'` that contains `text`, or its `'answer'`. Returns the release. */
    hold(direction, text) {
      const { open, opened } = gate();
      trap = { direction, text, released: opened };
      return open;
    },
    /** New connections go to another server, as after a change in DNS. Open ones stay. */
    leadTo: (other) => void (target = other.port),
    /** Ends the open connections. */
    cut,
  };
}
