import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';

/**
 * A loopback port that is free now. It lies below the range from which the system gives ports to
 * `listen(0)` and to outgoing connections, which could take it before its server starts or restarts.
 */
export async function freePort() {
  for (;;) {
    const port = randomInt(10_000, 32_000);
    const isFree = await new Promise((resolve, reject) => {
      const server = createServer();
      server.on('error', (error) => (error.code === 'EADDRINUSE' ? resolve(false) : reject(error)));
      server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)));
    });
    if (isFree) return port;
  }
}
