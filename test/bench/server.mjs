// One server for one scenario: node server.mjs KIND ADAPTER SCENARIO [REDIS_URL]
import { NestFactory } from '@nestjs/core';
import { adapterFor } from '../support/adapters.mjs';
import { SCENARIOS } from './scenarios.mjs';

const [kind, adapter, name, redis] = process.argv.slice(2);
const { like = name, clients } = SCENARIOS[name];
const { default: make } = await import(`./apps/${kind}.mjs`);
const trustProxy = clients !== undefined;
// A plain exit, so that --cpu-prof writes its file.
process.on('SIGTERM', () => process.exit(0));

// A store that fails is only a warning, and would let a server answer without doing the work.
function fail(message) {
  console.error(message);
  process.exit(1);
}
const logger = { log() {}, warn: fail, error: fail };

if (kind === 'plain') console.log(await make(like, redis, trustProxy));
else {
  const module = make(kind === 'ours' ? name : like, redis);
  const app = await NestFactory.create(module, await adapterFor(adapter, { trustProxy }), {
    logger,
  });
  await app.listen(0, '127.0.0.1');
  console.log(await app.getUrl());
}
