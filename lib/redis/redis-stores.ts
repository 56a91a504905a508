import type { OnApplicationShutdown } from '@nestjs/common';
import { setTimeout as sleep } from 'node:timers/promises';
import { bareKeyv, CacheStore } from '../cache/cache-store.js';
import type { Circuits } from '../core/circuits.js';
import type { Clock } from '../core/clock.js';
import type { StoreCircuit } from '../core/store-circuit.js';
import type { SharedCounter } from '../rate-limit/rate-limiter.js';
import { checkRedisOption, connect, type RedisClient } from './client.js';
import { RedisCacheStore } from './redis-cache.store.js';
import { RedisRateLimitStorage } from './redis-rate-limit.storage.js';

/** How long start-up waits for the first connection. Then the app starts without it. */
const CONNECT_PATIENCE = 2000;
/** A connection that is silent for this long is replaced. */
const SOCKET_PATIENCE = 5000;

/** The limits and the cache of one app, on one Redis connection behind one circuit. */
export class RedisStores implements OnApplicationShutdown {
  readonly counter: SharedCounter;
  readonly cache: CacheStore;
  private readonly circuit: StoreCircuit;
  private readonly client: RedisClient;
  private readonly own?: { disconnect(): void };
  private lastError?: unknown;

  constructor(redis: string | RedisClient, circuits: Circuits, clock: Clock, timeout: number) {
    checkRedisOption(redis);
    const options = {
      enableOfflineQueue: false,
      socketTimeout: Math.max(SOCKET_PATIENCE, timeout),
    };
    const client = (this.client =
      typeof redis === 'string'
        ? (this.own = connect(redis, options)
            .on('error', (error) => (this.lastError = error))
            .on('ready', () => (this.lastError = undefined)))
        : redis);
    // The app's own client would queue commands while it is down, and replay them later.
    const unqueued: RedisClient = {
      status: 'ready',
      isCluster: client.isCluster,
      call: (...args) =>
        client.status === 'ready' ? client.call(...args) : Promise.reject(this.whyDown()),
    };
    // A write, since a server that is full or read-only still answers a ping.
    const probe = (): Promise<unknown> =>
      unqueued.call('set', `${circuits.prefix}probe`, 1, 'PX', 1000);
    const circuit = (this.circuit = circuits.open('Redis', probe));
    const store = new RedisCacheStore(unqueued, circuit);
    this.counter = { storage: new RedisRateLimitStorage(unqueued, { clock }), circuit };
    this.cache = new CacheStore([bareKeyv(store)], circuit, store);
  }

  /** Waits a little for the connection, so that the first requests find it. */
  async start(): Promise<this> {
    const { client } = this;
    // A command is what wakes a client with lazyConnect.
    if (client.status === 'wait') client.call('ping').catch(() => {});
    const giveUpAt = performance.now() + CONNECT_PATIENCE;
    while (/^(wait|connect(ing)?)$/.test(client.status) && performance.now() < giveUpAt)
      await sleep(5);
    if (client.status !== 'ready') this.circuit.fail(this.whyDown());
    return this;
  }

  onApplicationShutdown(): void {
    this.circuit.close();
    this.own?.disconnect();
  }

  private whyDown(): unknown {
    return this.lastError ?? new Error(`the connection is not ready (${this.client.status})`);
  }
}
