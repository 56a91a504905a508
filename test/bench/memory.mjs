import { sendAll, startServer } from './processes.mjs';
import { printTable } from './tools.mjs';

/** Runs `work` on a fresh server. It gets a way to send, and one to read the heap in MiB. */
async function onServer(work) {
  const { url, stop } = await startServer('memory-server.mjs');
  try {
    const heap = async () => (await (await fetch(`${url}/heap`)).json()).bytes / 2 ** 20;
    return await work((path, options) => sendAll(url, { path, ...options }), heap);
  } finally {
    await stop();
  }
}

function growth(path, options) {
  return onServer(async (send, heap) => {
    const before = await heap();
    await send(path, options);
    return `+${((await heap()) - before).toFixed(1)} MiB`;
  });
}

export async function memory() {
  const clients = growth('/limited', { clients: 1_000_000, total: 1_000_000 });
  const urls = growth('/cached/', { urls: 200_000, total: 200_000 });
  const batches = onServer(async (send, heap) => {
    const seen = [];
    for (let batch = 0; batch < 10; batch++) {
      await send('/all/', { clients: 1000, urls: 100, total: 80_000 });
      await send('/all/', { clients: 1000, urls: 100, total: 20_000, body: '{"a":1}' });
      seen.push((await heap()).toFixed(1));
    }
    return seen;
  });
  // Nothing here is timed, so the three run at once.
  const [limited, cached, heaps] = await Promise.all([clients, urls, batches]);
  printTable(
    ['Load', 'Heap'],
    [
      [
        'A million distinct clients under a per-IP limit, of which `maxKeys` keeps 100,000',
        limited,
      ],
      [
        '200,000 distinct cached URLs of 1 KB, with `maxBytes` at 64 MiB and `maxEntries` lifted',
        cached,
      ],
      [
        'Every policy at once, after the first and the tenth 100,000 requests',
        `${heaps[0]} and ${heaps[9]} MiB`,
      ],
    ],
  );
}
