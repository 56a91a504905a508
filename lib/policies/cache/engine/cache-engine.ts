import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '../../../core/model/log.js';
import { isCallersFault } from '../../../errors/status.js';
import type { Clock } from '../../../util/clock.js';
import { digest } from '../../../util/text.js';
import { within } from '../../../util/within.js';
import type { CacheStore, Unlock } from './cache-store.js';
import { Clears } from './clears.js';
import { type Entry, isEntry, type Snapshot } from './entry.js';

/** The longest wait for another caller's fill. After it, a caller does the work itself. */
const PATIENCE = 30_000;
const LOCK_POLL = 25;

/** In milliseconds. */
export interface Lifetime {
  readonly duration: number;
  readonly staleWhileRevalidate: number;
  readonly staleIfError: number;
}

/** One run of a handler or method. Without a snapshot, `result` is all that there is. */
export interface Filled {
  readonly result?: unknown;
  readonly snapshot?: Snapshot;
  /** Whether the snapshot is for this caller alone. */
  readonly unstorable?: boolean;
}

export interface Answer extends Filled {
  readonly outcome: 'HIT' | 'MISS' | 'STALE';
}

/** One caller's question to the cache. */
export interface Lookup {
  /** For messages. */
  readonly label: string;
  /** All that the answer depends on. It is hashed before it reaches a store. */
  readonly identity: string;
  /** What `clear` knows the entry by. */
  readonly names: readonly string[];
  readonly lifetime: Lifetime;
  fill(isAwaited: () => boolean): Promise<Filled>;
  /** A fill for nobody, behind a stale answer. */
  refresh(): Promise<Filled>;
}

interface Slot {
  readonly lookup: Lookup;
  readonly key: string;
  readonly tokenKeys: string[];
}

interface Found {
  /** Only if no clear has dropped it. */
  readonly entry?: Entry;
  readonly tokens: unknown[];
}

interface Flight {
  /** What may be shared. It rejects if the fill failed. */
  readonly shared: Promise<Snapshot | undefined>;
  followers: number;
}

/**
 * The cache of routes and providers alike. Each name has a version token, and an entry holds the
 * tokens from before it was computed. A clear removes a token, so no slow fill can undo it.
 */
export class CacheEngine {
  hits = 0;
  misses = 0;
  private readonly flights = new Map<string, Flight>();
  private readonly refreshing = new Set<string>();
  private readonly keyOfAll: string;
  private readonly clears: Clears;

  constructor(
    private readonly store: CacheStore,
    private readonly prefix: string,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.keyOfAll = `${prefix}all`;
    this.clears = new Clears(store, this.keyOfAll);
  }

  async get(lookup: Lookup): Promise<Answer> {
    const key = `${this.prefix}entry:${digest(lookup.identity)}`;
    const slot = { lookup, key, tokenKeys: [this.keyOfAll, ...this.keysOf(lookup.names)] };
    const found = await this.find(slot);
    const { staleWhileRevalidate, staleIfError } = lookup.lifetime;
    if (this.isWithin(found?.entry, slot, 0)) return this.served('HIT', found.entry);
    if (this.isWithin(found?.entry, slot, staleWhileRevalidate)) {
      void this.refresh(slot, found);
      return this.served('STALE', found.entry);
    }
    try {
      const versions = found && (await this.claim(slot, found));
      return versions ? await this.fillOnce(slot, versions) : await this.fill(slot);
    } catch (error) {
      // Read again, since a clear may have come while the handler ran.
      const last = found?.entry && !isCallersFault(error) ? await this.find(slot) : undefined;
      if (!this.isWithin(last?.entry, slot, staleIfError)) throw error;
      this.log.error(`${lookup.label} failed, so a stale answer was sent`, error);
      return this.served('STALE', last.entry);
    }
  }

  /** With no names, everything. */
  clear(names?: readonly string[]): Promise<void> {
    return this.clears.clear(names ? this.keysOf(names) : [this.keyOfAll]);
  }

  private keysOf(names: readonly string[]): string[] {
    return names.map((name) => `${this.prefix}name:${digest(name)}`);
  }

  private served(outcome: Answer['outcome'], snapshot: Snapshot): Answer {
    this.hits++;
    return { outcome, snapshot };
  }

  private isWithin(entry: Entry | undefined, { lookup }: Slot, grace: number): entry is Entry {
    return !!entry && this.clock.now() < entry.storedAt + lookup.lifetime.duration + grace;
  }

  /** Undefined if the store fails. */
  private async find({ key, tokenKeys }: Slot): Promise<Found | undefined> {
    try {
      if (this.clears.areOwed) await this.clears.settle();
      const [entry, ...tokens] = await this.store.read(key, tokenKeys);
      return {
        tokens,
        entry: isEntry(entry) && entry.versions === tokens.join(' ') ? entry : undefined,
      };
    } catch {
      return undefined;
    }
  }

  private claim({ lookup, tokenKeys }: Slot, { tokens }: Found): Promise<string | undefined> {
    const ttl = ttlOf(lookup.lifetime) + PATIENCE;
    return Promise.all(tokenKeys.map((key, at) => this.store.claim(key, tokens[at], ttl))).then(
      (claimed) => claimed.join(' '),
      () => undefined,
    );
  }

  /** Joins the fill that is under way for these versions, or begins one. */
  private async fillOnce(slot: Slot, versions: string, mayRejoin = true): Promise<Answer> {
    const id = `${slot.key} ${versions}`;
    const running = this.flights.get(id);
    if (running) {
      running.followers++;
      try {
        const snapshot = await within(PATIENCE, () => running.shared);
        if (snapshot) return this.served('HIT', snapshot);
      } catch {
        // The failure may be the first caller's own. One of the others gets a second try.
        if (this.flights.get(id) === running) this.flights.delete(id);
        if (mayRejoin) return this.fillOnce(slot, versions, false);
      }
      return this.fill(slot, versions);
    }
    const answer = this.lead(slot, versions, () => flight.followers > 0).finally(() => {
      if (this.flights.get(id) === flight) this.flights.delete(id);
    });
    const shared = answer.then(({ snapshot, unstorable }) => (unstorable ? undefined : snapshot));
    const flight: Flight = { shared, followers: 0 };
    shared.catch(() => {});
    this.flights.set(id, flight);
    return answer;
  }

  /** Fills for all instances, or waits for the one that does. */
  private async lead(slot: Slot, versions: string, isAwaited: () => boolean): Promise<Answer> {
    const giveUpAt = performance.now() + PATIENCE;
    for (;;) {
      const unlock = await this.lock(slot, versions);
      try {
        const found = await this.find(slot);
        if (this.isWithin(found?.entry, slot, 0)) return this.served('HIT', found.entry);
        if (unlock || !found || performance.now() > giveUpAt) {
          return await this.fill(slot, versions, isAwaited);
        }
      } finally {
        unlock?.();
      }
      await sleep(LOCK_POLL);
    }
  }

  private lock({ key }: Slot, versions: string): Promise<Unlock | undefined> {
    return this.store.lock(`${this.prefix}lock:${digest(key + versions)}`).catch(() => undefined);
  }

  /** Without `versions`, nothing is stored. */
  private async fill(slot: Slot, versions?: string, isAwaited = () => false): Promise<Answer> {
    this.misses++;
    const filled = await slot.lookup.fill(isAwaited);
    const stored = versions !== undefined && (await this.keep(slot, versions, filled));
    return { ...filled, outcome: 'MISS', unstorable: !stored };
  }

  private async keep(slot: Slot, versions: string, filled: Filled): Promise<boolean> {
    if (!filled.snapshot || filled.unstorable) return false;
    const ttl = ttlOf(slot.lookup.lifetime);
    const storedAt = this.clock.now();
    const entry = { ...filled.snapshot, versions, storedAt, expiresAt: storedAt + ttl };
    // An entry that a clear has overtaken is harmless, but could replace a newer one.
    if ((await this.find(slot))?.tokens.join(' ') !== versions) return false;
    await this.store.write(slot.key, entry, ttl).catch(() => {});
    return true;
  }

  private async refresh(slot: Slot, found: Found): Promise<void> {
    if (this.refreshing.has(slot.key)) return;
    this.refreshing.add(slot.key);
    let unlock: Unlock | undefined;
    try {
      const versions = await this.claim(slot, found);
      unlock = versions ? await this.lock(slot, versions) : undefined;
      if (!versions || !unlock || this.isWithin((await this.find(slot))?.entry, slot, 0)) return;
      await this.keep(slot, versions, await within(PATIENCE, () => slot.lookup.refresh()));
    } catch (error) {
      this.log.error(`${slot.lookup.label} failed to refresh its cache entry`, error);
    } finally {
      unlock?.();
      this.refreshing.delete(slot.key);
    }
  }
}

function ttlOf({ duration, staleWhileRevalidate, staleIfError }: Lifetime): number {
  return duration + Math.max(staleWhileRevalidate, staleIfError);
}
