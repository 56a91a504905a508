import { type Cache, createCache } from 'cache-manager';
import { Keyv } from 'keyv';
import { reliableKeyv } from '../../../platform/libraries/keyv.js';
import type { Circuit } from '../../../stores/circuit-breaker.js';
import { type CacheStore, type Claim, type EntryKeys, newToken } from './cache-store.js';
import { isToken } from './entry.js';

/** A token that expires invalidates its entries. Where it cannot be renewed it lives this long. */
const TOKEN_LIFE = 86_400_000;

/** Keyv over a store of ours, which needs neither its prefix nor its JSON. */
export function bareKeyv(store: object): Keyv {
  return new Keyv({ store, useKeyPrefix: false, serialize: undefined, deserialize: undefined });
}

/** The cache in memory or on the app's Keyv stores. Keyv has no locks, so each instance fills for itself. */
export class KeyvCacheStore implements CacheStore {
  private readonly entries: Cache;
  /** The last tier alone: a token in a tier of this instance would miss another's clear. */
  private readonly tokens: Cache;
  private readonly claims = new Map<string, Promise<string>>();
  private failure?: { cause: unknown };

  constructor(
    keyvs: Keyv[],
    readonly circuit?: Circuit,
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

  read({ key, tokenKeys }: EntryKeys): Promise<unknown[]> {
    const { entries, tokens } = this;
    return this.guard(() =>
      entries === tokens
        ? entries.mget([key, ...tokenKeys])
        : Promise.all([entries.mget([key]), tokens.mget([...tokenKeys])]).then((both) =>
            both.flat(),
          ),
    );
  }

  async claim(keys: EntryKeys, seen: readonly unknown[], ttl: number): Promise<Claim> {
    const tokens = await Promise.all(
      keys.tokenKeys.map((key, at) => this.claimToken(key, seen[at], ttl)),
    );
    const versions = tokens.join(' ');
    return {
      versions,
      stored: await this.read(keys),
      mayFill: true,
      write: async (key, entry, life) => {
        const now = await this.guard(() => this.tokens.mget([...keys.tokenKeys]));
        if (now.join(' ') === versions) await this.guard(() => this.entries.set(key, entry, life));
      },
      end() {},
    };
  }

  /** The token under `key`, made now if there is none. */
  private async claimToken(key: string, seen: unknown, ttl: number): Promise<string> {
    const { claims } = this;
    // Writing a token back to renew it could undo a clear that came in between.
    if (isToken(seen)) return seen;
    let claim = claims.get(key);
    if (!claim) {
      claim = this.guard(async () => {
        const [current] = await this.tokens.mget([key]);
        return isToken(current) ? current : this.tokens.set(key, newToken(), ttl + TOKEN_LIFE);
      }).finally(() => claims.get(key) === claim && claims.delete(key));
      claims.set(key, claim);
    }
    return claim;
  }

  async remove(keys: readonly string[]): Promise<void> {
    await this.guard(() => this.entries.mdel([...keys]));
    for (const key of keys) this.claims.delete(key);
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
