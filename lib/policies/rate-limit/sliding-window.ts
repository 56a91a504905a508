import type { ThrottlerStorage } from '@nestjs/throttler';
import type { Awaitable } from '../../util/values.js';

/** What a `ThrottlerStorage` answers. Its times are in seconds. */
export type Verdict = Awaited<ReturnType<ThrottlerStorage['increment']>>;

/** Hits are grouped into this many slices of the window, so a slot frees at most 1% late. */
export const SLICES = 100;

/** The window of a limit that ends with the calendar month. No rate spells this length. */
export const CALENDAR_MONTH = 31 * 86_400_000 + 1;

/** When the month of `now` ends, in UTC. */
export function endOfMonth(now: number): number {
  const date = new Date(now);
  return Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + 1);
}

/** What one charge came to. */
export interface Charged extends Verdict {
  /** What the window holds now. A refused charge is not in it. */
  readonly held: number;
  /** When the charge leaves the window, which is how a refund finds it. */
  readonly leavesAt: number;
}

/** A storage of ours, which can also weigh a hit and give it back. */
export interface Ledger {
  charge(key: string, window: number, limit: number, cost: number): Awaitable<Charged>;
  refund(key: string, window: number, leavesAt: number, cost: number): Awaitable<void>;
  reset(key: string): Awaitable<void>;
}

/** The hits of one key. Its size and the time per hit do not grow with the limit. */
export class SlidingWindow {
  /** Pairs, oldest first: when a slice's last hit leaves the window, and the slice's hits. */
  private slices: number[] = [];
  private total = 0;
  private blockedUntil = 0;

  /**
   * Whether the key still holds hits or a block, so that forgetting it would reset a caller's
   * limit.
   */
  isLive(now: number): boolean {
    return Math.max(this.slices.at(-2) ?? 0, this.blockedUntil) > now;
  }

  hit(now: number, window: number, limit: number, blockFor: number): Verdict {
    const { totalHits, timeToExpire, isBlocked, timeToBlockExpire } = this.charge(
      now,
      window,
      limit,
      1,
      blockFor,
    );
    return { totalHits, timeToExpire, isBlocked, timeToBlockExpire };
  }

  /** Takes back a charge, unless it has left the window. */
  refund(leavesAt: number, window: number, cost: number): void {
    const { slices } = this;
    const width = window / SLICES;
    const at = slices.findIndex(
      (time, index) => index % 2 === 0 && Math.floor(time / width) === Math.floor(leavesAt / width),
    );
    if (at < 0) return;
    const given = Math.min(cost, slices[at + 1]);
    this.total -= given;
    if ((slices[at + 1] -= given) === 0) slices.splice(at, 2);
  }

  charge(now: number, window: number, limit: number, cost: number, blockFor = 0): Charged {
    // As in Nest's own storage, the count resets when a block ends.
    if (this.blockedUntil > 0 && this.blockedUntil <= now) {
      this.slices = [];
      this.total = this.blockedUntil = 0;
    }
    while (this.total > 0 && this.slices[0] <= now) {
      this.slices.shift();
      this.total -= this.slices.shift()!;
    }
    const blocked = this.blockedUntil > now;
    const refused = blocked || (cost > 0 && this.total + cost > limit);
    if (!refused && cost > 0) {
      this.add(window === CALENDAR_MONTH ? endOfMonth(now) : now + window, window / SLICES, cost);
    } else if (refused && !blocked && blockFor > 0) this.blockedUntil = now + blockFor;

    const freeAt = refused ? this.blockedUntil || this.whenAtMost(limit - cost) : now;
    return {
      totalHits: refused ? Math.max(this.total, limit) + 1 : this.total,
      timeToExpire: Math.ceil(((this.slices[0] ?? now) - now) / 1000),
      isBlocked: refused,
      timeToBlockExpire: Math.ceil(Math.max(0, freeAt - now) / 1000),
      held: this.total,
      leavesAt: refused ? 0 : (this.slices.at(-2) ?? 0),
    };
  }

  private add(leavesAt: number, width: number, cost: number): void {
    const { slices } = this;
    const last = slices.length - 2;
    this.total += cost;
    // An array literal allocates no spare capacity, and most keys never get a second slice.
    if (last < 0) this.slices = [leavesAt, cost];
    else if (Math.floor(leavesAt / width) > Math.floor(slices[last] / width)) {
      slices.push(leavesAt, cost);
    } else {
      slices[last] = Math.max(slices[last], leavesAt);
      slices[last + 1] += cost;
    }
  }

  /** When there is room again. That takes more than one slice for a cost, or if the limit was lowered. */
  private whenAtMost(most: number): number {
    let time = 0;
    for (let index = 0, left = this.total; left > most && left > 0; index += 2) {
      time = this.slices[index];
      left -= this.slices[index + 1];
    }
    return time;
  }
}
