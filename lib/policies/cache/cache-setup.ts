// Creates an app's cache engine and store from the module options.
import type { NestInterceptor, Type } from '@nestjs/common';
import { Keyv } from 'keyv';
import type { Log } from '../../core/model/log.js';
import type { Faults } from '../../core/request/faults.js';
import type { Circuit } from '../../stores/circuit-breaker.js';
import type { ExternalStores } from '../../stores/external-stores.js';
import { isClass } from '../../util/classes.js';
import type { Clock } from '../../util/clock.js';
import {
  checkOptions,
  COUNT,
  kind,
  listOf,
  PARSED,
  TEXT,
  withMethod,
} from '../../util/option-kinds.js';
import { parseSize, type Size } from '../../util/units.js';
import { CacheEngine } from './engine/cache-engine.js';
import { CacheStore } from './engine/cache-store.js';
import { Entries } from './engine/entries.js';
import { Failures } from './engine/failures.js';
import { Fills } from './engine/fills.js';
import { bareKeyv, KeyvCacheStore } from './engine/keyv-cache.store.js';
import { MemoryStore } from './engine/memory.store.js';

/** The module's `cache` option. It caches no route. */
export interface CacheModuleOptions {
  /** Keyv instances or Keyv stores, nearest first. Default: Redis if set, and else memory. */
  stores?: readonly object[];
  /** The most entries in the memory store. Default: 10,000. */
  maxEntries?: number;
  /** The most that the memory store takes of the heap. Default: `'64mb'`. */
  maxBytes?: Size;
  /** The cookies that identify a caller, for entries that are not shared. Default: all cookies. */
  cookies?: readonly string[];
  /** Your interceptors that neither read nor change a response's body, such as a logger's. Behind them, a hit sends the stored text. Default: none. */
  observers?: ReadonlyArray<Type<NestInterceptor>>;
}

/** One app's cache: the engine, on the store that the options name. */
export class CacheSetup {
  readonly engine: CacheEngine;
  readonly circuit?: Circuit;
  readonly cookies?: readonly string[];
  readonly observers?: readonly Type[];
  private readonly memory: MemoryStore;
  private readonly hasOuterStore: boolean;

  constructor(
    options: CacheModuleOptions,
    private readonly clock: Clock,
    log: Log,
    faults: Faults,
    external: ExternalStores,
    shared?: CacheStore,
  ) {
    const kinds = {
      stores: listOf(withMethod('get', 'a Keyv store')),
      observers: kind(
        'a list of interceptor classes',
        (value) =>
          Array.isArray(value) &&
          value.every((each) => isClass(each) && each.prototype !== undefined),
      ),
      maxEntries: COUNT,
      maxBytes: PARSED,
      cookies: kind(
        'a list of cookie names',
        (value) => Array.isArray(value) && value.every(TEXT.accepts),
      ),
    };
    const {
      stores,
      maxEntries = 10_000,
      maxBytes = '64mb',
    } = checkOptions('cache', options, kinds);
    this.cookies = options.cookies;
    this.observers = options.observers;
    const bytes = parseSize(maxBytes, 'cache.maxBytes');
    const prefix = `${external.prefix}cache:`;
    this.memory = new MemoryStore(maxEntries, bytes);
    this.hasOuterStore = Boolean(stores ?? shared);
    let store = shared;
    if (stores) {
      const probe = (): Promise<unknown> => own.probe(`${prefix}probe`);
      const own = new KeyvCacheStore(stores.map(toKeyv), external.open('cache.stores', probe));
      store = own;
    } else if (!store) {
      store = new KeyvCacheStore([bareKeyv(this.memory)]);
    }
    this.circuit = store.circuit;
    const entries = new Entries(store, this.memory, prefix, clock, !this.hasOuterStore);
    this.engine = new CacheEngine(entries, new Fills(entries, log), new Failures(clock, faults));
  }

  /** The entries in this process that can still be served. */
  get size(): number {
    return this.hasOuterStore ? 0 : this.memory.count(this.clock.now());
  }
}

// Not `instanceof`: the app may have another copy of Keyv.
function toKeyv(store: object): Keyv {
  return 'hooks' in store && 'store' in store ? (store as Keyv) : new Keyv({ store });
}
