import { Redis } from 'ioredis';
import { randomUUID } from 'node:crypto';
import { ADAPTERS, serve } from './app.js';
import { hasRedis, startRedis } from './redis.mjs';

let shared;
afterAll(async () => (await shared)?.stop());

/** One Redis for the whole test file. */
export function sharedRedis() {
  return (shared ??= startRedis());
}

/** A client that lasts for one test. */
export function redisClient(url, options = {}) {
  const redis = new Redis(url, options).on('error', () => {});
  onTestFinished(() => redis.disconnect());
  return redis;
}

async function serveOnRedis(adapter, controllers, setup: any = {}) {
  // These tests are not about a slow store, which a busy machine could feign.
  const options = { redis: (await sharedRedis()).url, namespace: randomUUID(), storeTimeout: '5s' };
  return serve(adapter, controllers, { ...setup, options: { ...options, ...setup.options } });
}

/** Each adapter with each store, as `[name, serve]`. */
export const TARGETS = ADAPTERS.flatMap((adapter) => [
  [`${adapter} and memory`, (controllers, setup?) => serve(adapter, controllers, setup)],
  ...(hasRedis
    ? [[`${adapter} and Redis`, (controllers, setup?) => serveOnRedis(adapter, controllers, setup)]]
    : []),
]);

/** Each store on one adapter, for what no adapter has a part in. */
export const STORES = TARGETS.filter(([name]) => String(name).startsWith('fastify'));
