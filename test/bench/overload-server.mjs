// One instance of the overloaded app. It counts its handler's runs and the outages that it logs.
import { setTimeout as sleep } from 'node:timers/promises';
import { Get } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Cache, RateLimit, RerouteModule } from 'nestjs-reroute';
import { adapterFor } from '../support/adapters.mjs';
import { controllerOf, moduleOf } from './apps/common.mjs';

const { redis, limit } = JSON.parse(process.argv[2]);
process.on('disconnect', () => process.exit());

const counts = { runs: 0, outages: 0 };

async function page() {
  counts.runs++;
  await sleep(50);
  return 'x'.repeat(100_000);
}

const logger = {
  log() {},
  warn: (line) => (line.includes('is unavailable') ? counts.outages++ : console.error(line)),
  error: console.error,
};
const module = moduleOf({
  imports: [RerouteModule.forRoot({ redis, logger })],
  controllers: [
    controllerOf(page, [Get('page'), Cache({ duration: '1h', shared: true })]),
    controllerOf(() => 'ok', [Get('limited'), RateLimit(`${limit}/hour`, { perIp: false })]),
    controllerOf(() => 'ok', [Get('plain')]),
  ],
});
const app = await NestFactory.create(module, await adapterFor('fastify'), { logger: false });
await app.listen(0, '127.0.0.1');
process.on('message', () => process.send({ value: counts }));
process.send({ url: await app.getUrl() });
