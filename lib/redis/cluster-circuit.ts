// A circuit breaker for each shard of a Redis Cluster.
import { bytesReceived, shardOf, shardsOf } from '../platform/libraries/ioredis.js';
import type { Circuit, CircuitBreaker } from '../stores/circuit-breaker.js';
import type { ExternalStores } from '../stores/external-stores.js';
import type { RedisClient } from './client.js';

/** How many keys are tried to find one on a given shard. */
const PROBE_KEYS = 2000;

/** A circuit for each shard of a Cluster, so that one frozen shard leaves the others in use. */
export class ClusterCircuit implements Circuit {
  private readonly byShard = new Map<string, CircuitBreaker>();
  private readonly recoveryListeners: Array<() => void> = [];

  constructor(
    private readonly client: RedisClient,
    /** For the time in which the client knows no shards. */
    private readonly whole: CircuitBreaker,
    private readonly external: ExternalStores,
    private readonly probe: (key: string) => Promise<unknown>,
  ) {}

  get healthy(): boolean {
    return [this.whole, ...this.byShard.values()].every(({ healthy }) => healthy);
  }

  run<T>(operation: () => Promise<T>, key = ''): Promise<T> {
    const shard = this.isUp && shardOf(this.client, key);
    return (shard ? this.circuitOf(shard) : this.whole).run(operation);
  }

  async check(): Promise<void> {
    const circuits = this.isUp ? shardsOf(this.client).map((shard) => this.circuitOf(shard)) : [];
    await Promise.all((circuits.length > 0 ? circuits : [this.whole]).map((each) => each.check()));
  }

  onRecovery(listener: () => void): void {
    this.recoveryListeners.push(listener);
    for (const circuit of [this.whole, ...this.byShard.values()]) circuit.onRecovery(listener);
  }

  private get isUp(): boolean {
    return this.client.status === 'ready' && this.whole.healthy;
  }

  private circuitOf(shard: string): CircuitBreaker {
    let circuit = this.byShard.get(shard);
    if (!circuit) {
      circuit = this.external.open(
        `Redis at ${shard}`,
        () => this.probe(this.keyOn(shard)),
        () => bytesReceived(this.client, shard),
      );
      for (const listener of this.recoveryListeners) circuit.onRecovery(listener);
      this.byShard.set(shard, circuit);
    }
    return circuit;
  }

  /** After a failover the shard holds no key, and any key will do. */
  private keyOn(shard: string): string {
    const key = `${this.external.prefix}probe`;
    for (let count = 0; count < PROBE_KEYS; count++) {
      if (shardOf(this.client, `${key}:${count}`) === shard) return `${key}:${count}`;
    }
    return key;
  }
}
