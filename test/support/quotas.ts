import { Cluster, Redis } from 'ioredis';
import { randomUUID } from 'node:crypto';
import { RerouteLimits } from 'nestjs-reroute';
import { Clock } from '../../lib/util/clock.js';
import { serve, until } from './app.js';
import { ownRedis } from './instances.js';
import { hasRedis, startRedis } from './redis.mjs';
import { auth } from './users.js';

export const STORES = hasRedis ? ['memory', 'Redis'] : ['memory'];

/** One Redis for a whole file. The function that it gives makes module options with a fresh namespace. */
export function sharedRedis() {
  let redis;
  beforeAll(async () => void (redis = hasRedis && (await startRedis())));
  afterAll(() => redis && redis.stop());
  return (store = 'Redis'): any =>
    store === 'memory' ? {} : { redis: redis.url, namespace: randomUUID(), storeTimeout: '5s' };
}

/** An app that knows the test users, with its `RerouteLimits`. */
export async function limited(
  controllers,
  options = {},
  { adapter = 'fastify', ...setup }: any = {},
) {
  const server = await serve(adapter, controllers, { ...setup, options: { auth, ...options } });
  const limits = server.app.get(RerouteLimits);
  return {
    ...server,
    limits,
    left: async (name, key?, limit?) => (await limits.peek(name, key, limit)).remaining,
    /** Sets the app's clock, which then runs on. */
    setTime: (time) => void (server.app.get(Clock).offset = new Date(time).getTime() - Date.now()),
  };
}

export function redisAt(url) {
  const redis = new Redis(url).on('error', () => {});
  onTestFinished(() => redis.disconnect());
  return redis;
}

/** A Cluster of two shards, for one test. The function that it gives makes a client. */
export async function ownCluster() {
  const nodes = [await ownRedis({ cluster: true }), await ownRedis({ cluster: true })];
  const shards = nodes.map(({ url }) => redisAt(url));
  for (const [at, shard] of shards.entries()) {
    await shard.call(
      'cluster',
      'addslots',
      ...Array.from({ length: 8192 }, (_, n) => at * 8192 + n),
    );
  }
  await shards[0].call('cluster', 'meet', '127.0.0.1', nodes[1].port, nodes[1].busPort);
  for (const shard of shards) {
    await until(async () => (await shard.cluster('INFO')).includes('cluster_state:ok'));
  }
  const connect = () => {
    const cluster = new Cluster([{ host: '127.0.0.1', port: nodes[0].port }]);
    onTestFinished(() => cluster.disconnect());
    return cluster;
  };
  return { shards, connect };
}

/** How often each status came. */
export function tally(responses) {
  const counts = {};
  for (const { status } of responses) counts[status] = (counts[status] ?? 0) + 1;
  return counts;
}
