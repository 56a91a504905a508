import { type Cache, createCache } from 'cache-manager';
import { Keyv } from 'keyv';
import { randomBytes } from 'node:crypto';
import { reliableKeyv } from '../../../platform/libraries/keyv.js';
import type { CircuitBreaker } from '../../../stores/circuit-breaker.js';
import { type Entry, isToken } from './entry.js';

/** A token that expires invalidates its entries. Where it cannot be renewed it lives this long. */
const TOKEN_LIFE = 86_400_000;

/** The longest wait for another caller's fill, and so the longest life of its lock. */
export const PATIENCE = 30_000;

export type Unlock = () => void;

/** What a store can offer beyond Keyv, so that several instances act as one. */
export interface Atomics {
  /** Sets `key` to `token` unless it holds one, keeps it for at least `ttl`, and returns it. */
  claim(key: string, token: string, ttl: number): Promise<string>;
  /** Undefined if another instance holds the lock. */
  lock(key: string): Promise<Unlock | undefined>;
}

/** Keyv over a store of ours, which needs neither its prefix nor its JSON. */
export function bareKeyv(store: object): Keyv {
  return new Keyv({ store, useKeyPrefix: false, serialize: undefined, deserialize: undefined });
}

/** Entries and version tokens, on cache-manager. A call rejects if the store fails. */
export class CacheStore {
  private readonly entries: Cache;
  /** The last tier alone: a token in a tier of this instance would miss another's clear. */
  private readonly tokens: Cache;
  private readonly claims = new Map<string, Promise<string>>();
  private failure?: { cause: unknown };

  constructor(
    keyvs: Keyv[],
    readonly circuit?: CircuitBreaker,
    private readonly atomics?: Atomics,
  ) {
    // Both libraries swallow a store's errors, and only tell of them in events.
    const note = (cause: unknown): void => {
      if (cause) this.failure = { cause };
    };
    const stores = keyvs.map((keyv) => reliableKeyv(keyv, note));
    this.entries = createCache({ stores });
    this.tokens = stores.length > 1 ? createCache({ stores: stores.slice(-1) }) : this.entries;
    for (const cache of new Set([this.entries, this.tokens])) {
      cache.on('mget', ({ error }) => note(error));
    }
  }

  /** The entry under `key`, then each token. */
  read(key: string, tokenKeys: string[]): Promise<unknown[]> {
    const { entries, tokens } = this;
    return this.guard(() =>
      entries === tokens
        ? entries.mget([key, ...tokenKeys])
        : Promise.all([entries.mget([key]), tokens.mget(tokenKeys)]).then((both) => both.flat()),
    );
  }

  write(key: string, entry: Entry, ttl: number): Promise<unknown> {
    return this.guard(() => this.entries.set(key, entry, ttl));
  }

  /** The token under `key`, made now if there is none. `seen` is what was last read there. */
  async claim(key: string, seen: unknown, ttl: number): Promise<string> {
    const { atomics, claims } = this;
    const token = randomBytes(12).toString('base64url');
    if (atomics) return this.guard(() => atomics.claim(key, token, ttl));
    // Writing a token back to renew it could undo a clear that came in between.
    if (isToken(seen)) return seen;
    let claim = claims.get(key);
    if (!claim) {
      claim = this.guard(async () => {
        const [current] = await this.tokens.mget([key]);
        return isToken(current) ? current : this.tokens.set(key, token, ttl + TOKEN_LIFE);
      }).finally(() => claims.get(key) === claim && claims.delete(key));
      claims.set(key, claim);
    }
    return claim;
  }

  async remove(tokenKeys: string[]): Promise<void> {
    await this.guard(() => this.tokens.mdel(tokenKeys));
    for (const key of tokenKeys) this.claims.delete(key);
  }

  async lock(key: string): Promise<Unlock | undefined> {
    const { atomics } = this;
    if (!atomics) return () => {};
    let taking: Promise<Unlock | undefined> | undefined;
    const unlock = await this.guard(() => (taking = atomics.lock(key))).catch((error: unknown) => {
      // The command may still be answered, and then nobody is there to use the lock.
      taking?.then(
        (late) => late?.(),
        () => {},
      );
      throw error;
    });
    if (!unlock) return undefined;
    const timer = setTimeout(unlock, PATIENCE).unref();
    return () => {
      clearTimeout(timer);
      unlock();
    };
  }

  /** A write, since a store that is full or read-only still answers reads. */
  probe(key: string): Promise<unknown> {
    return this.checked(() => this.entries.set(key, 'probe', 1000));
  }

  private guard<T>(operation: () => Promise<T>): Promise<T> {
    return this.circuit ? this.circuit.run(() => this.checked(operation)) : operation();
  }

  private async checked<T>(operation: () => Promise<T>): Promise<T> {
    const before = this.failure;
    const result = await operation();
    if (this.failure !== before) throw this.failure?.cause;
    return result;
  }
}
