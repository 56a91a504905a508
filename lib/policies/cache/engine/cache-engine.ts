import { HANDLER_RUNS } from '../../../core/model/handler-runs.js';
import { DEADLINE, type RunningDeadline } from '../../../core/model/seams.js';
import { isCallersFault, statusOf } from '../../../errors/status.js';
import { within } from '../../../util/within.js';
import { type Claim, MAX_FILL_WAIT_MS } from './cache-store.js';
import type { Entries, Found, Place } from './entries.js';
import type { Failures } from './failures.js';
import { type Fills, Miss } from './fills.js';
import { HotValues } from './hot-values.js';
import type { Answer, Lookup, Question } from './lookup.js';
import { Tally } from './tally.js';

/** The cache of routes and providers alike. It decides between a fresh entry, a stale one and a fill. */
export class CacheEngine {
  readonly tally = new Tally();
  readonly hotValues = new HotValues();
  private readonly refreshing = new Set<string>();

  constructor(
    private readonly entries: Entries,
    private readonly fills: Fills,
    private readonly failures: Failures,
  ) {}

  /** A fresh entry, if one can be had without waiting. */
  hitNow(question: Question): Answer | undefined {
    const snapshot = this.entries.findNow(question);
    if (!snapshot) return undefined;
    this.tally.add(question, 'hit');
    return { outcome: 'HIT', snapshot };
  }

  /** A fresh entry, if there is one. It fills nothing. */
  async peek(lookup: Lookup): Promise<Answer | undefined> {
    const place = this.entries.placeOf(lookup);
    const snapshot = (await until(lookup.deadline, this.entries.find(place)))?.entry;
    if (!this.entries.isWithin(snapshot, place)) return undefined;
    this.tally.add(lookup, 'hit');
    return { outcome: 'HIT', snapshot };
  }

  async get(lookup: Lookup): Promise<Answer> {
    const { entries, tally } = this;
    const place = entries.placeOf(lookup);
    const miss = new Miss(place);
    const found = await until(lookup.deadline, entries.find(place));
    const { staleWhileRevalidate, staleIfError } = lookup.lifetime;
    if (entries.isWithin(found?.entry, place, staleWhileRevalidate)) {
      const isFresh: boolean = entries.isWithin(found.entry, place);
      if (!isFresh) void this.refresh(place, found, found.entry.storedAt);
      tally.add(lookup, isFresh ? 'hit' : 'stale');
      return { outcome: isFresh ? 'HIT' : 'STALE', snapshot: found.entry };
    }
    let answer: Answer | undefined;
    try {
      answer = await until(lookup.deadline, this.fills.answer(miss, found), () => miss.answer);
      return answer;
    } catch (error) {
      // Read again, since a clear may have come while the handler ran.
      const last =
        found?.entry && staleIfError > 0 && !isCallersFault(error)
          ? await entries.find(place)
          : undefined;
      if (!entries.isWithin(last?.entry, place, staleIfError)) throw error;
      tally.addRun(lookup);
      this.failures.add(place, last.entry.storedAt, {
        message: 'failed, so a stale answer was sent',
        error,
      });
      return (answer = { outcome: 'STALE', snapshot: last.entry });
    } finally {
      const result =
        answer?.outcome === 'HIT' ? 'hit' : answer?.outcome === 'STALE' ? 'stale' : undefined;
      tally.add(lookup, result ?? (miss.claim ? 'miss' : 'bypass'));
    }
  }

  /** With no names, everything. */
  clear(names?: readonly string[]): Promise<void> {
    return this.entries.clear(names);
  }

  /** Refreshes an entry in the background after a stale response. It never rejects. */
  private async refresh(place: Place, found: Found, storedAt: number): Promise<void> {
    const { entries, fills, failures, refreshing } = this;
    const { key, lookup } = place;
    if (refreshing.has(key) || !failures.mayRefresh(place, storedAt)) return;
    refreshing.add(key);
    let claim: Claim | undefined;
    try {
      claim = await fills.claim(place, found);
      if (!claim?.mayFill || entries.isWithin(entries.foundIn(claim.stored, place).entry, place)) {
        return;
      }
      const filled = await within(MAX_FILL_WAIT_MS, () =>
        lookup.refresh(() => beginRefresh(lookup)),
      );
      if (!filled) return;
      if (endsEntry(filled.snapshot?.status ?? 0)) await entries.drop(place);
      else if (!filled.snapshot || filled.unstorable) failures.add(place, storedAt);
      else await fills.finish(place, claim, filled);
    } catch (error) {
      if (isCallersFault(error) && endsEntry(statusOf(error))) await entries.drop(place);
      else failures.add(place, storedAt, { message: 'failed to refresh its cache entry', error });
    } finally {
      claim?.end();
      refreshing.delete(key);
    }
  }
}

/**
 * A 4xx, such as a 404 for a deleted row, invalidates the entry. A 408 or 429 is temporary and does
 * not.
 */
function endsEntry(status: number): boolean {
  return status >= 400 && status < 500 && status !== 408 && status !== 429;
}

/** Whether a refresh may start now. It is a run of its own, with its own deadline. */
function beginRefresh({ work }: Lookup): boolean {
  work?.set(DEADLINE, undefined);
  work?.set(HANDLER_RUNS, undefined);
  return (work?.app?.state ?? 'running') === 'running';
}

/**
 * Waits for `pending`. At the deadline, it returns the `ready` value if there is one, or throws the
 * timeout error.
 */
function until<T>(
  deadline: RunningDeadline | undefined,
  pending: Promise<T>,
  ready?: () => T | undefined,
): Promise<T> {
  if (!deadline) return pending;
  return new Promise((resolve, reject) => {
    const stop = deadline.watch(() => {
      const value = ready?.();
      if (value) resolve(value);
      else reject(deadline.expire());
    });
    void pending.then(resolve, reject).finally(stop);
  });
}
