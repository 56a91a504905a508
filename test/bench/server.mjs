// One server for one scenario. It counts its own requests and CPU time, and reports them when asked.
import { Session } from 'node:inspector/promises';
import { GCProfiler, getHeapStatistics } from 'node:v8';
import { adapterFor } from '../support/adapters.mjs';

const options = JSON.parse(process.argv[2]);
process.on('disconnect', () => process.exit());

// A store that fails is only a warning, and would let a server answer without doing the work.
function fail(message) {
  console.error(message);
  process.exit(1);
}

async function listen(module) {
  const { NestFactory } = await import('@nestjs/core');
  const adapter = await adapterFor(options.adapter, options);
  const logger = { log() {}, warn: fail, error: fail };
  const app = await NestFactory.create(module, adapter, { logger });
  await app.listen(0, '127.0.0.1');
  return app.getHttpServer();
}

const heap = () => getHeapStatistics().used_heap_size;

function serve(server, check) {
  let requests = 0;
  let session, collections, heapBefore;
  // A load that is paused keeps its connections.
  server.keepAliveTimeout = 72_000;
  server.on('request', () => requests++);
  const commands = {
    sample() {
      const { user, system } = process.cpuUsage();
      return { requests, cpu: (user + system) / 1e6, wall: performance.now() / 1000 };
    },
    check: () => check?.(),
    async startProfile() {
      session = new Session();
      session.connect();
      await session.post('Profiler.enable');
      await session.post('Profiler.setSamplingInterval', { interval: 500 });
      await session.post('Profiler.start');
    },
    stopProfile: async () => (await session.post('Profiler.stop')).profile,
    startAllocations() {
      collections = new GCProfiler();
      collections.start();
      heapBefore = heap();
    },
    /** In bytes: what the heap grew by, and all that was collected meanwhile. */
    stopAllocations() {
      const grown = heap() - heapBefore;
      const used = ({ heapStatistics }) => heapStatistics.usedHeapSize;
      const { statistics } = collections.stop();
      return statistics.reduce((sum, gc) => sum + used(gc.beforeGC) - used(gc.afterGC), grown);
    },
  };
  process.on('message', async (command) => process.send({ value: await commands[command]() }));
  process.send({ url: `http://127.0.0.1:${server.address().port}` });
}

const { default: make } = await import(`./apps/${options.app}.mjs`);
const { lacks, module, server, check } = await make(options);
if (lacks) process.send({ lacks });
else serve(server ?? (await listen(module)), check);
