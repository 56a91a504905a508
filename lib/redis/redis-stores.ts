import { setTimeout as sleep } from 'node:timers/promises';
import type { OnApplicationShutdown } from '@nestjs/common';
import { bytesReceived, fullKey, shardOf } from '../platform/libraries/ioredis.js';
import { CacheStore } from '../policies/cache/engine/cache-store.js';
import type { SharedCounter } from '../policies/rate-limit/rate-limiter.js';
import type { CircuitBreaker } from '../stores/circuit-breaker.js';
import type { ExternalStores } from '../stores/external-stores.js';
import { Leases } from '../stores/leases.js';
import type { Clock } from '../util/clock.js';
import { checkRedisOption, connect, type RedisClient, script, withoutCommand } from './client.js';
import { ClusterCircuit } from './cluster-circuit.js';
import { RedisCacheStore } from './redis-cache.store.js';
import { RedisLeaseStore } from './redis-lease.store.js';
import { RedisRateLimitStorage } from './redis-rate-limit.storage.js';
import { RedisSlotStore } from './redis-slot.store.js';

/** How long start-up waits for the first connection. Then the app starts without it. */
const CONNECT_TIMEOUT_MS = 2000;
/** A connection that is silent for this long is replaced. */
const SOCKET_TIMEOUT_MS = 5000;

const touch = script(`return redis.call('SET', KEYS[1], 1, 'PX', 1000)`);

/** The limits, the cache and the leases of one app, on one Redis client behind its circuit. */
export class RedisStores implements OnApplicationShutdown {
  readonly counter: SharedCounter;
  readonly cache: CacheStore;
  readonly leases: Leases;
  /** Leases of which `cap` fit under one key. */
  readonly slots: (cap: number) => Leases;
  private readonly whole: CircuitBreaker;
  private readonly client: RedisClient;
  private own?: { disconnect(): void };
  private lastError?: unknown;

  constructor(
    redis: string | RedisClient,
    external: ExternalStores,
    clock: Clock,
    timeout: number,
  ) {
    checkRedisOption(redis);
    const client = (this.client = typeof redis === 'string' ? this.connect(redis, timeout) : redis);
    // The app's own client would queue commands while it is down, and replay them later.
    const unqueued: RedisClient = {
      status: 'ready',
      isCluster: client.isCluster,
      call: (...args) => (this.isUsable() ? client.call(...args) : Promise.reject(this.whyDown())),
    };
    // The probe writes, as requests do, because a server that is full, read-only or has scripts
    // disabled still answers a ping.
    const probe = (key: string): Promise<unknown> =>
      Promise.all([
        touch(unqueued, key),
        unqueued.call('mget', key, ...(client.isCluster ? [] : [`${key}:other`])),
      ]);
    const probeKey = `${external.prefix}probe`;
    this.whole = external.open(
      'Redis',
      // A Cluster is back when its client is. Each shard then has a probe of its own.
      async () => (this.isUsable() && shardOf(client, probeKey)) || probe(probeKey),
      () => bytesReceived(client),
    );
    const circuit = client.isCluster
      ? new ClusterCircuit(client, this.whole, external, probe)
      : this.whole;
    this.leases = new Leases(new RedisLeaseStore(unqueued), circuit);
    this.slots = (cap) => new Leases(new RedisSlotStore(unqueued, cap), circuit);
    this.counter = {
      storage: new RedisRateLimitStorage(unqueued, { clock }),
      circuit,
      isConnected: () => this.isUsable(),
    };
    this.cache = new RedisCacheStore(
      unqueued,
      circuit,
      this.leases,
      `${external.prefix}cache:`,
      (key) => fullKey(client, key),
    );
  }

  /** Waits a little for the connection, so that the first requests find it. */
  async start(): Promise<this> {
    const { client } = this;
    // A command is what wakes a client with lazyConnect.
    if (client.status === 'wait') client.call('ping').catch(() => {});
    const giveUpAt = performance.now() + CONNECT_TIMEOUT_MS;
    while (/^(wait|connect(ing)?)$/.test(client.status) && performance.now() < giveUpAt) {
      await sleep(5);
    }
    if (!this.isUsable()) this.whole.fail(this.whyDown());
    return this;
  }

  onApplicationShutdown(): void {
    this.whole.close();
    this.own?.disconnect();
  }

  private connect(url: string, timeout: number): RedisClient {
    const options = {
      enableOfflineQueue: false,
      socketTimeout: Math.max(SOCKET_TIMEOUT_MS, timeout),
    };
    return (this.own = connect(url, options)
      .on('connect', () => (this.lastError = undefined))
      .on('error', (error) => (this.lastError = withoutCommand(error))));
  }

  /** After an error in its handshake, such as a wrong database, a connection still calls itself ready. */
  private isUsable(): boolean {
    return this.client.status === 'ready' && !this.lastError;
  }

  private whyDown(): unknown {
    return this.lastError ?? new Error(`the connection is not ready (${this.client.status})`);
  }
}
