// Reads and writes cache entries, and checks them against their version tokens.
import type { Clock } from '../../../util/clock.js';
import { SharedReads } from '../../../stores/shared-reads.js';
import { digest } from '../../../util/text.js';
import { type CacheStore, type Claim, type EntryKeys, MAX_FILL_WAIT_MS } from './cache-store.js';
import { Clears } from './clears.js';
import { type Entry, isEntry } from './entry.js';
import type { Filled, Lifetime, Lookup, Question } from './lookup.js';
import type { MemoryStore } from './memory.store.js';

/** Past these lengths a key is hashed in memory too. A name stays shorter than a hash, so it cannot pose as one. */
const LONGEST_KEY = 512;
const LONGEST_NAME = 42;

/** A lookup, and where its entry is. */
export interface Place extends EntryKeys {
  readonly lookup: Lookup;
}

export interface Found {
  /** Only if no clear has dropped it. */
  readonly entry?: Entry;
  readonly tokens: unknown[];
}

/**
 * Reads, writes and clears entries. Each key or tag has a version token, and an entry stores the
 * tokens that were current before it was computed. A clear removes a token, so a slow fill cannot
 * undo the clear.
 */
export class Entries {
  readonly clears: Clears;
  private readonly keyOfAll: string;
  private readonly reads = new SharedReads<unknown[]>();

  constructor(
    private readonly store: CacheStore,
    /** For entries that hold class instances, and so cannot leave the process. */
    private readonly local: MemoryStore,
    private readonly prefix: string,
    private readonly clock: Clock,
    /** Whether `local` is the whole store, so that it can be read at once and its keys need no hash. */
    readonly isLocal: boolean,
  ) {
    this.keyOfAll = `${prefix}all`;
    this.clears = new Clears(store, this.keyOfAll);
  }

  placeOf(lookup: Lookup): Place {
    const tokenKeys = [this.keyOfAll, ...lookup.names.map((name) => this.keyOfName(name))];
    return { lookup, key: this.keyOf(lookup.identity), tokenKeys };
  }

  /** Whether `entry` is fresh, or stale by less than `grace`. */
  isWithin(entry: Entry | undefined, { lookup }: Place, grace = 0): entry is Entry {
    return !!entry && this.clock.now() < entry.storedAt + lookup.lifetime.duration + grace;
  }

  /** A fresh entry, if one can be had without waiting. */
  findNow(question: Question): Entry | undefined {
    if (!this.isLocal) return undefined;
    const { local } = this;
    const entry = local.entry(this.keyOf(question.identity));
    if (!entry || this.clock.now() >= entry.storedAt + question.lifetime.duration) return undefined;
    let versions = local.token(this.keyOfAll);
    for (const name of question.names) versions += ` ${local.token(this.keyOfName(name))}`;
    return versions === entry.versions ? entry : undefined;
  }

  /** Undefined if the store fails. */
  async find(place: Place): Promise<Found | undefined> {
    try {
      if (this.clears.areOwed) await this.clears.settle(place.tokenKeys);
      const id = JSON.stringify([place.key, place.tokenKeys]);
      return this.foundIn(await this.reads.get(id, () => this.store.read(place)), place);
    } catch {
      return undefined;
    }
  }

  /** Undefined if the store fails. */
  async claim(place: Place, { tokens }: Found): Promise<Claim | undefined> {
    try {
      if (this.clears.areOwed) await this.clears.settle(place.tokenKeys);
      return await this.store.claim(place, tokens, ttlOf(place.lookup.lifetime) + MAX_FILL_WAIT_MS);
    } catch {
      return undefined;
    }
  }

  foundIn([stored, ...tokens]: unknown[], { key }: Place): Found {
    const versions = tokens.join(' ');
    const [entry] = [stored, this.local.entry(key)]
      .filter((each): each is Entry => isEntry(each) && each.versions === versions)
      .toSorted((a, b) => b.storedAt - a.storedAt);
    return { tokens, entry };
  }

  /** Stores what a fill gave, if it may be stored. It never rejects. */
  async keep(
    place: Place,
    claim: Claim,
    { snapshot, unstorable, identity }: Filled,
  ): Promise<void> {
    if (!snapshot || unstorable) return;
    const { versions } = claim;
    const ttl = ttlOf(place.lookup.lifetime);
    const storedAt = this.clock.now();
    const entry = { ...snapshot, versions, storedAt, expiresAt: storedAt + ttl };
    const key = identity ? this.keyOf(identity) : place.key;
    if (!entry.refs) return claim.write(key, entry, ttl).catch(() => {});
    // An entry that was cleared during its fill is never served, but writing it could replace a
    // newer one.
    if ((await this.find(place))?.tokens.join(' ') === versions) {
      this.local.set(key, { value: entry });
    }
  }

  /** Removes one entry, and no other of its names. It never rejects. */
  drop({ key }: Place): Promise<void> {
    this.local.delete(key);
    return this.store.remove([key]).catch(() => {});
  }

  /** With no names, everything. */
  clear(names?: readonly string[]): Promise<void> {
    return this.clears.clear(names?.map((name) => this.keyOfName(name)) ?? [this.keyOfAll]);
  }

  private keyOf(identity: string): string {
    return this.isLocal && identity.length <= LONGEST_KEY
      ? identity
      : `${this.prefix}entry:${digest(identity)}`;
  }

  private keyOfName(name: string): string {
    return `${this.prefix}name:${this.isLocal && name.length <= LONGEST_NAME ? name : digest(name)}`;
  }
}

function ttlOf({ duration, staleWhileRevalidate, staleIfError }: Lifetime): number {
  return duration + Math.max(staleWhileRevalidate, staleIfError);
}
