import type { CacheResult } from '../../../core/model/observer.js';
import type { Faults } from '../../../core/request/faults.js';
import { isCallersFault } from '../../../errors/status.js';
import type { Clock } from '../../../util/clock.js';
import { digest } from '../../../util/text.js';
import { TooLateError, within } from '../../../util/within.js';
import { type CacheStore, PATIENCE, type Unlock } from './cache-store.js';
import { Clears } from './clears.js';
import { type Entry, isEntry, type Snapshot } from './entry.js';
import type { Answer, Filled, Lifetime, Lookup, Question } from './lookup.js';
import type { MemoryStore } from './memory.store.js';
import { Tally } from './tally.js';

const LOCK_POLL = 25;
/** Past these lengths a key is hashed in memory too. A name stays shorter than a hash, so it cannot pose as one. */
const LONGEST_KEY = 512;
const LONGEST_NAME = 42;

interface Place {
  readonly lookup: Lookup;
  readonly key: string;
  readonly tokenKeys: string[];
  /** What its fill counts as, if that failed and nothing stale stands in. */
  failedAs?: CacheResult;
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
  readonly tally = new Tally();
  private readonly flights = new Map<string, Flight>();
  private readonly refreshing = new Set<string>();
  private readonly keyOfAll: string;
  private readonly clears: Clears;

  constructor(
    private readonly store: CacheStore,
    /** For entries that hold class instances, and so cannot leave the process. */
    private readonly local: MemoryStore,
    private readonly prefix: string,
    private readonly clock: Clock,
    private readonly faults: Faults,
    /** Whether `local` is the whole store, so that it can be read at once and its keys need no hash. */
    private readonly isLocal: boolean,
  ) {
    this.keyOfAll = `${prefix}all`;
    this.clears = new Clears(store, this.keyOfAll);
  }

  /** A fresh entry, if one can be had without waiting. */
  hitNow(question: Question): Answer | undefined {
    if (!this.isLocal) return undefined;
    const { local } = this;
    const entry = local.entry(this.keyOf(question.identity));
    if (!entry || this.clock.now() >= entry.storedAt + question.lifetime.duration) return undefined;
    let versions = local.token(this.keyOfAll);
    for (const name of question.names) versions += ` ${local.token(this.keyOfName(name))}`;
    if (versions !== entry.versions) return undefined;
    this.tally.add(question, 'hit');
    return { outcome: 'HIT', snapshot: entry };
  }

  /** A fresh entry, if there is one. It fills nothing. */
  async peek(lookup: Lookup): Promise<Answer | undefined> {
    const place = this.placeOf(lookup);
    const entry = (await this.find(place))?.entry;
    return this.isWithin(entry, place, 0) ? this.served(place, 'HIT', entry) : undefined;
  }

  async get(lookup: Lookup): Promise<Answer> {
    const place = this.placeOf(lookup);
    const found = await this.find(place);
    const { staleWhileRevalidate, staleIfError } = lookup.lifetime;
    if (this.isWithin(found?.entry, place, 0)) return this.served(place, 'HIT', found.entry);
    if (this.isWithin(found?.entry, place, staleWhileRevalidate)) {
      void this.refresh(place, found);
      return this.served(place, 'STALE', found.entry);
    }
    try {
      const versions = found && (await this.claim(place, found));
      return versions
        ? await this.fillOnce(place, versions, performance.now() + PATIENCE)
        : await this.fill(place);
    } catch (error) {
      // Read again, since a clear may have come while the handler ran.
      const last = found?.entry && !isCallersFault(error) ? await this.find(place) : undefined;
      if (!this.isWithin(last?.entry, place, staleIfError)) {
        this.tally.add(lookup, place.failedAs ?? 'miss');
        throw error;
      }
      this.tally.addRun(lookup);
      this.faults.unseen(`${lookup.label} failed, so a stale answer was sent`, error, lookup.work);
      return this.served(place, 'STALE', last.entry);
    }
  }

  /** With no names, everything. */
  clear(names?: readonly string[]): Promise<void> {
    return this.clears.clear(names ? this.keysOf(names) : [this.keyOfAll]);
  }

  private placeOf(lookup: Lookup): Place {
    return {
      lookup,
      key: this.keyOf(lookup.identity),
      tokenKeys: [this.keyOfAll, ...this.keysOf(lookup.names)],
    };
  }

  private keyOf(identity: string): string {
    return this.isLocal && identity.length <= LONGEST_KEY
      ? identity
      : `${this.prefix}entry:${digest(identity)}`;
  }

  private keyOfName(name: string): string {
    return `${this.prefix}name:${this.isLocal && name.length <= LONGEST_NAME ? name : digest(name)}`;
  }

  private keysOf(names: readonly string[]): string[] {
    return names.map((name) => this.keyOfName(name));
  }

  private served({ lookup }: Place, outcome: 'HIT' | 'STALE', snapshot: Snapshot): Answer {
    this.tally.add(lookup, outcome === 'HIT' ? 'hit' : 'stale');
    return { outcome, snapshot };
  }

  private isWithin(entry: Entry | undefined, { lookup }: Place, grace: number): entry is Entry {
    return !!entry && this.clock.now() < entry.storedAt + lookup.lifetime.duration + grace;
  }

  /** Undefined if the store fails. */
  private async find({ key, tokenKeys }: Place): Promise<Found | undefined> {
    try {
      if (this.clears.areOwed) await this.clears.settle();
      const [stored, ...tokens] = await this.store.read(key, tokenKeys);
      const versions = tokens.join(' ');
      const [entry] = [stored, this.local.entry(key)]
        .filter((each): each is Entry => isEntry(each) && each.versions === versions)
        .toSorted((a, b) => b.storedAt - a.storedAt);
      return { tokens, entry };
    } catch {
      return undefined;
    }
  }

  private claim({ lookup, tokenKeys }: Place, { tokens }: Found): Promise<string | undefined> {
    const ttl = ttlOf(lookup.lifetime) + PATIENCE;
    return Promise.all(tokenKeys.map((key, at) => this.store.claim(key, tokens[at], ttl))).then(
      (claimed) => claimed.join(' '),
      () => undefined,
    );
  }

  /** Joins the fill that is under way for these versions, or begins one. */
  private async fillOnce(
    place: Place,
    versions: string,
    giveUpAt: number,
    mayRejoin = true,
  ): Promise<Answer> {
    const id = `${place.key} ${versions}`;
    const running = this.flights.get(id);
    if (running) {
      running.followers++;
      try {
        const snapshot = await within(giveUpAt - performance.now(), () => running.shared);
        if (snapshot) return this.served(place, 'HIT', snapshot);
      } catch (error) {
        // The failure may be the first caller's own. One of the others gets a second try.
        if (this.flights.get(id) === running) this.flights.delete(id);
        if (mayRejoin && !(error instanceof TooLateError)) {
          return this.fillOnce(place, versions, giveUpAt, false);
        }
      }
      return this.fill(place, versions);
    }
    const answer = this.lead(place, versions, giveUpAt, () => flight.followers > 0).finally(() => {
      if (this.flights.get(id) === flight) this.flights.delete(id);
    });
    const shared = answer.then(({ snapshot, unstorable, identity }) =>
      unstorable || identity ? undefined : snapshot,
    );
    const flight: Flight = { shared, followers: 0 };
    shared.catch(() => {});
    this.flights.set(id, flight);
    return answer;
  }

  /** Fills for all instances, or waits for the one that does. */
  private async lead(
    place: Place,
    versions: string,
    giveUpAt: number,
    isAwaited: () => boolean,
  ): Promise<Answer> {
    for (;;) {
      const unlock = await this.lock(place, versions);
      try {
        const found = await this.find(place);
        if (this.isWithin(found?.entry, place, 0)) return this.served(place, 'HIT', found.entry);
        if (unlock || !found || performance.now() > giveUpAt) {
          return await this.fill(place, versions, isAwaited);
        }
      } finally {
        unlock?.();
      }
      await new Promise((resolve) => setTimeout(resolve, LOCK_POLL));
    }
  }

  private lock({ key }: Place, versions: string): Promise<Unlock | undefined> {
    return this.store.lock(`${this.prefix}lock:${digest(key + versions)}`).catch(() => undefined);
  }

  /** Without `versions`, nothing is stored. */
  private async fill(place: Place, versions?: string, isAwaited = () => false): Promise<Answer> {
    const { lookup } = place;
    const result = versions === undefined ? 'bypass' : 'miss';
    const filled = await lookup.fill(isAwaited).catch((error: unknown) => {
      // It may yet be answered stale, and a request counts once.
      place.failedAs = result;
      throw error;
    });
    this.tally.add(lookup, result);
    const stored = versions !== undefined && (await this.keep(place, versions, filled));
    return { ...filled, outcome: 'MISS', unstorable: !stored };
  }

  private async keep(place: Place, versions: string, filled: Filled): Promise<boolean> {
    if (!filled.snapshot || filled.unstorable) return false;
    const ttl = ttlOf(place.lookup.lifetime);
    const storedAt = this.clock.now();
    const entry = { ...filled.snapshot, versions, storedAt, expiresAt: storedAt + ttl };
    // An entry that a clear has overtaken is harmless, but could replace a newer one.
    if ((await this.find(place))?.tokens.join(' ') !== versions) return false;
    const key = filled.identity ? this.keyOf(filled.identity) : place.key;
    if (entry.refs) this.local.set(key, { value: entry });
    else await this.store.write(key, entry, ttl).catch(() => {});
    return true;
  }

  private async refresh(place: Place, found: Found): Promise<void> {
    if (this.refreshing.has(place.key)) return;
    this.refreshing.add(place.key);
    let unlock: Unlock | undefined;
    try {
      const versions = await this.claim(place, found);
      unlock = versions ? await this.lock(place, versions) : undefined;
      if (!versions || !unlock || this.isWithin((await this.find(place))?.entry, place, 0)) return;
      await this.keep(place, versions, await within(PATIENCE, () => place.lookup.refresh()));
    } catch (error) {
      this.faults.unseen(
        `${place.lookup.label} failed to refresh its cache entry`,
        error,
        place.lookup.work,
      );
    } finally {
      unlock?.();
      this.refreshing.delete(place.key);
    }
  }
}

function ttlOf({ duration, staleWhileRevalidate, staleIfError }: Lifetime): number {
  return duration + Math.max(staleWhileRevalidate, staleIfError);
}
