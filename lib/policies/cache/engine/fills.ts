// Prevents cache stampedes: concurrent misses share one run of the handler, called a fill.
import { OTHERS_WAIT } from '../../../core/model/seams.js';
import type { Log } from '../../../core/model/log.js';
import { ApiException } from '../../../errors/api.exception.js';
import { TooLateError, within } from '../../../util/within.js';
import { type Claim, MAX_FILL_WAIT_MS } from './cache-store.js';
import type { Entries, Found, Place } from './entries.js';
import { isToken } from './entry.js';
import type { Answer, Filled } from './lookup.js';

const LOCK_POLL_MS = 25;

/** One caller who has found no entry. */
export class Miss {
  /** The callers who wait for its answer. */
  readonly followers = new Set<Miss>();
  readonly giveUpAt = performance.now() + MAX_FILL_WAIT_MS;
  /** The claim under which the result is stored. Undefined while the store is failing. */
  claim?: Claim;
  /** Set when its handler has given a result, which may still be on its way to the store. */
  answer?: Answer;
  hasRunHandler = false;
  hasSeenFailure = false;
  hasSeenNewTokens = false;
  /** Whether it began before the app was closed. A direct call after that still runs. */
  private readonly beganInTime: boolean;

  constructor(readonly place: Place) {
    const { work } = place.lookup;
    this.beganInTime = work?.app?.state !== 'closed';
    work?.set(OTHERS_WAIT, () =>
      [...this.followers].some((each) => !each.place.lookup.work?.aborted),
    );
  }

  /** Throws if no caller is waiting for the result any longer. */
  checkWanted(): void {
    const { work } = this.place.lookup;
    if (work?.aborted) throw new ApiException(499, 'The client has left', { code: 'CLIENT_LEFT' });
    if (this.beganInTime && work?.app?.state === 'closed') {
      throw new ApiException(503, 'The app has been closed');
    }
  }
}

interface Flight {
  readonly id: string;
  readonly leader: Miss;
  readonly answer: Promise<Answer>;
}

/**
 * Handles misses, so that the handler runs once for all concurrent callers, on this instance and on
 * others.
 */
export class Fills {
  private readonly flights = new Map<string, Flight>();
  /**
   * The routes and methods whose last result could not be put in the shared store. Waiting for
   * another instance is useless for them.
   */
  private readonly unshared = new Set<string>();

  constructor(
    private readonly entries: Entries,
    private readonly log: Log,
  ) {}

  /** `found` is undefined while the store fails. */
  async answer(miss: Miss, found: Found | undefined): Promise<Answer> {
    const { place } = miss;
    if (this.entries.isWithin(found?.entry, place)) {
      return { outcome: 'HIT', snapshot: found.entry };
    }
    // Without version tokens, only this instance's own clears can show that a running fill is out
    // of date.
    const id = flightId(place, found ? found.tokens.join(' ') : `#${this.entries.clears.epoch}`);
    const running = this.flights.get(id);
    if (running) return this.follow(miss, running, found);
    return this.lead(id, miss, (close) =>
      found ? this.fillInTurn(miss, found, close) : this.fill(miss),
    );
  }

  /** Undefined if the store fails. */
  async claim(place: Place, found: Found): Promise<Claim | undefined> {
    const claim = await this.entries.claim(place, found);
    return claim && this.unshared.has(place.lookup.label) ? { ...claim, mayFill: true } : claim;
  }

  /** Stores what a fill gave, and gives up its lock. */
  async finish(place: Place, claim: Claim, filled: Filled): Promise<void> {
    const { label } = place.lookup;
    const staysHere = Boolean(filled.snapshot?.refs) && !this.entries.isLocal;
    if (staysHere && claim.isContested) {
      this.log.warnOnce(
        `${label}: each instance fills its own cache entry, since the result holds class instances or may hide fields later, and so cannot be put in a shared store. Shape it with @Returns, or return plain data.`,
      );
    }
    this.unshared[staysHere ? 'add' : 'delete'](label);
    await this.entries.keep(place, claim, filled);
    claim.end(staysHere || !isForAll(filled));
  }

  /** Lets later callers wait for the answer, until `run` ends or calls `close`. */
  private lead(
    id: string,
    leader: Miss,
    run: (close: () => void) => Promise<Answer>,
  ): Promise<Answer> {
    const close = (): void => void (this.flights.get(id) === flight && this.flights.delete(id));
    const flight: Flight = { id, leader, answer: run(close).finally(close) };
    this.flights.set(id, flight);
    return flight.answer;
  }

  private async follow(miss: Miss, { id, leader, answer }: Flight, found?: Found): Promise<Answer> {
    leader.followers.add(miss);
    try {
      const shared = await within(miss.giveUpAt - performance.now(), () => answer);
      if (isForAll(shared)) return { outcome: 'HIT', snapshot: shared.snapshot };
    } catch (error) {
      // Later callers do not wait behind a fill that hangs.
      if (this.flights.get(id)?.answer === answer) this.flights.delete(id);
      miss.checkWanted();
      // The failure may be specific to the first caller, so one waiting caller tries again. A
      // caller who disconnected before the handler started does not count as a try.
      if (!(error instanceof TooLateError) && !(leader.hasRunHandler && miss.hasSeenFailure)) {
        miss.hasSeenFailure ||= leader.hasRunHandler;
        return this.answer(miss, found);
      }
    } finally {
      leader.followers.delete(miss);
    }
    miss.claim = leader.claim && { ...leader.claim, end() {} };
    return this.fill(miss);
  }

  /** Fills for all instances, or waits for the one that does. */
  private async fillInTurn(miss: Miss, seen: Found, close: () => void): Promise<Answer> {
    const { place } = miss;
    const { entries } = this;
    for (;;) {
      const claim = (miss.claim = await this.claim(place, seen));
      if (!claim) return this.fillUnclaimed(miss, seen, close);
      const { entry } = entries.foundIn(claim.stored, place);
      const isFresh = entries.isWithin(entry, place);
      const fills = !isFresh && (claim.mayFill || performance.now() > miss.giveUpAt);
      if (claim.versions !== seen.tokens.join(' ')) {
        // A token has changed, and later callers will look for the fill under the new token.
        close();
        const id = flightId(place, claim.versions);
        if (fills && !this.flights.has(id)) return this.lead(id, miss, () => this.fill(miss));
        // If the tokens change twice, clears are too frequent for any instance to get the lock.
        if (!isFresh && miss.hasSeenNewTokens) return this.fill(miss);
        miss.hasSeenNewTokens = true;
        claim.end();
        // A follower may have come after a clear that this claim did not see, so it is read again.
        return this.answer(miss, await entries.find(place));
      }
      if (fills) return this.fill(miss);
      claim.end();
      if (isFresh) return { outcome: 'HIT', snapshot: entry };
      await new Promise((resolve) => setTimeout(resolve, LOCK_POLL_MS));
      miss.checkWanted();
    }
  }

  /** The store gave no claim. On a Cluster it may still give the tokens, and so show other instances' clears. */
  private async fillUnclaimed(miss: Miss, seen: Found, close: () => void): Promise<Answer> {
    const isReadable = await this.entries.find(miss.place);
    // A missing token looks the same before and after a clear.
    if (!isReadable || !seen.tokens.every(isToken)) close();
    return isReadable ? this.fill(miss) : this.answer(miss, undefined);
  }

  private async fill(miss: Miss): Promise<Answer> {
    const { place, claim } = miss;
    try {
      miss.checkWanted();
      miss.hasRunHandler = true;
      const answer = (miss.answer = { ...(await place.lookup.fill()), outcome: 'MISS' });
      if (claim) await this.finish(place, claim, answer);
      return answer;
    } finally {
      claim?.end();
    }
  }
}

function flightId({ key }: Place, versions: string): string {
  return `${key} ${versions}`;
}

function isForAll({ snapshot, unstorable, identity }: Filled): boolean {
  return Boolean(snapshot) && !unstorable && !identity;
}
