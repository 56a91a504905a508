import type { ThrottlerStorage } from '@nestjs/throttler';

/** What a `ThrottlerStorage` answers. Its times are in seconds. */
export type Verdict = Awaited<ReturnType<ThrottlerStorage['increment']>>;

/** Hits are grouped into this many slices of the window, so a slot frees at most 1% late. */
export const SLICES = 100;

/** The hits of one key. Its size and the time per hit do not grow with the limit. */
export class SlidingWindow {
  /** Pairs, oldest first: when a slice's last hit leaves the window, and the slice's hits. */
  private slices: number[] = [];
  private total = 0;
  private blockedUntil = 0;

  /** Whether forgetting this key would give a caller anything back. */
  isLive(now: number): boolean {
    return Math.max(this.slices.at(-2) ?? 0, this.blockedUntil) > now;
  }

  hit(now: number, window: number, limit: number, blockFor: number): Verdict {
    // As in Nest's own storage, a block that has been sat out settles the count.
    if (this.blockedUntil > 0 && this.blockedUntil <= now) {
      this.slices = [];
      this.total = this.blockedUntil = 0;
    }
    while (this.total > 0 && this.slices[0] <= now) {
      this.slices.shift();
      this.total -= this.slices.shift()!;
    }
    const blocked = this.blockedUntil > now;
    const refused = blocked || this.total >= limit;
    if (!refused) this.add(now + window, window / SLICES);
    else if (!blocked && blockFor > 0) this.blockedUntil = now + blockFor;

    const freeAt = refused ? this.blockedUntil || this.whenBelow(limit) : now;
    return {
      totalHits: refused ? Math.max(this.total, limit) + 1 : this.total,
      timeToExpire: Math.ceil(((this.slices[0] ?? now) - now) / 1000),
      isBlocked: refused,
      timeToBlockExpire: Math.ceil(Math.max(0, freeAt - now) / 1000),
    };
  }

  private add(leavesAt: number, width: number): void {
    const { slices } = this;
    const last = slices.length - 2;
    this.total++;
    // A literal has no spare room, and most keys never see a second slice.
    if (last < 0) this.slices = [leavesAt, 1];
    else if (Math.floor(leavesAt / width) > Math.floor(slices[last] / width)) {
      slices.push(leavesAt, 1);
    } else {
      slices[last] = Math.max(slices[last], leavesAt);
      slices[last + 1]++;
    }
  }

  /** When there is room again. That takes more than one slice if the limit was lowered. */
  private whenBelow(limit: number): number {
    let time = 0;
    for (let index = 0, left = this.total; left >= limit && left > 0; index += 2) {
      time = this.slices[index];
      left -= this.slices[index + 1];
    }
    return time;
  }
}
