// Backs off the refresh of a stale entry whose handler keeps failing.
import { LRUCache } from 'lru-cache';
import type { Faults } from '../../../core/request/faults.js';
import type { Clock } from '../../../util/clock.js';
import type { Place } from './entries.js';

const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 30_000;
const MAX_ENTRIES = 10_000;

interface Streak {
  readonly count: number;
  readonly notBefore: number;
  /** When the stale entry was stored. A newer entry from any instance resets the failure count. */
  readonly storedAt: number;
}

/** The stale entries whose handler keeps failing. The first failure is reported, and refreshes back off. */
export class Failures {
  private readonly byKey = new LRUCache<string, Streak>({
    maxSize: MAX_ENTRIES,
    sizeCalculation: () => 1,
  });

  constructor(
    private readonly clock: Clock,
    private readonly faults: Faults,
  ) {}

  mayRefresh(place: Place, storedAt: number): boolean {
    return this.clock.now() >= (this.streakOf(place, storedAt)?.notBefore ?? 0);
  }

  /** Without `fault`, it only delays the next refresh. */
  add(place: Place, storedAt: number, fault?: { message: string; error: unknown }): void {
    const count = this.streakOf(place, storedAt)?.count ?? 0;
    const pause = Math.min(FIRST_PAUSE_MS * 2 ** count, LONGEST_PAUSE_MS);
    this.byKey.set(place.key, { count: count + 1, notBefore: this.clock.now() + pause, storedAt });
    const { label, work } = place.lookup;
    if (fault && count === 0) {
      this.faults.inBackground(`${label} ${fault.message}`, fault.error, work);
    }
  }

  private streakOf({ key }: Place, storedAt: number): Streak | undefined {
    const streak = this.byKey.get(key);
    return streak?.storedAt === storedAt ? streak : undefined;
  }
}
