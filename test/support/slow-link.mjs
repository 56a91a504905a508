import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

/** Passes bytes on in order, each `latency` ms after a link of that speed would have carried it. */
function carry(from, to, { latency = 0, bytesPerSecond = Infinity }) {
  let freeAt = 0;
  let queue = Promise.resolve();
  from.on('data', (chunk) => {
    freeAt = Math.max(freeAt, performance.now()) + (chunk.length / bytesPerSecond) * 1000;
    const due = freeAt + latency;
    queue = queue.then(async () => {
      if (due > performance.now()) await sleep(due - performance.now());
      to.write(chunk);
    });
  });
  from.on('error', () => {}).on('close', () => to.destroy());
}

/** A slow loopback link to the Redis on `port`. `latency` is for each direction. The caller ends it with `stop`. */
export async function slowLink(port, speed) {
  const sockets = [];
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ port, host: '127.0.0.1', noDelay: true });
    sockets.push(near);
    carry(near, far, speed);
    carry(far, near, speed);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `redis://127.0.0.1:${server.address().port}`,
    stop: () => void (server.close(), sockets.forEach((socket) => socket.destroy())),
  };
}
