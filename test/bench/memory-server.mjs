import { Controller, Get, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import * as reroute from 'nestjs-reroute';
import { adapterFor } from '../support/adapters.mjs';
import { decorate } from '../support/decorate.mjs';
import { moduleOf } from './apps/common.mjs';

const { Cache, CacheEvict, Consumes, Measure, Path, RateLimit, Requires, Route, Validate } =
  reroute;
const kilobyte = (id) => ({ id, text: 'x'.repeat(1000) });

class Prices {
  async of(id) {
    return kilobyte(id);
  }
}
decorate(Prices, 'of', [
  Measure(),
  Requires(),
  Cache('1s'),
  reroute.Timeout('5s'),
  reroute.Retry(),
]);

class Memory extends reroute.RouteBase {
  beforeRequest() {}
  afterRequest() {}
  onError() {}
  heap() {
    globalThis.gc();
    return { bytes: process.memoryUsage().heapUsed };
  }
  limited() {}
  cached(id) {
    return kilobyte(id);
  }
  async read(id) {
    return app.get(Prices).of(id);
  }
  write() {}
}
const id = () => [Path('id', { type: 'int' })];
const every = () => [
  Route({ auth: true, timeout: '5s', retry: { unsafe: true }, log: { logger() {} } }),
  RateLimit('1000/sec', { perIp: true }),
  RateLimit('10000000/sec', { key: ({ user }) => user.id }),
];
const stale = { duration: '200ms', staleWhileRevalidate: '200ms', key: 'item:{id}' };
decorate(Memory, 'heap', [Get('heap')]);
decorate(Memory, 'limited', [Get('limited'), RateLimit('10/hour', { perIp: true })]);
decorate(Memory, 'cached', [Get('cached/:id'), Cache({ duration: '1h', key: 'url:{id}' })], id());
decorate(Memory, 'read', [Get('all/:id'), ...every(), Cache(stale)], id());
const checks = [
  Consumes('application/json'),
  Validate({ required: ['a'] }),
  CacheEvict('item:{id}'),
];
decorate(
  Memory,
  'write',
  [Post('all/:id'), ...every(), ...checks],
  [...id(), reroute.Body({ type: 'object' })],
);
Controller()(Memory);

// So many entries that the bytes are what bounds the cache.
const options = { auth: { authenticators: [() => ({ id: 1 })] }, cache: { maxEntries: 200_000 } };
const module = moduleOf({
  imports: [reroute.RerouteModule.forRoot(options)],
  controllers: [Memory],
  providers: [Prices],
});
const app = await NestFactory.create(module, await adapterFor('fastify', { trustProxy: true }), {
  logger: ['error'],
});
await app.listen(0, '127.0.0.1');
process.on('disconnect', () => process.exit());
process.send({ url: await app.getUrl() });
