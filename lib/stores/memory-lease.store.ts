import type { Clock } from '../util/clock.js';
import type { LeaseStore } from './leases.js';

/** An upper bound, in bytes, of what the heap spends on a key beside its text. */
const ENTRY_COST = 250;
/** A full store looks for what has expired at most this often. */
const SWEEP_EVERY_MS = 1000;

export class StoreFullError extends Error {}

interface Held {
  readonly value: string;
  readonly expiresAt: number;
}

/** Leases and records in this process. It drops nothing before its time, so when it is full it refuses. */
export class MemoryLeaseStore implements LeaseStore {
  private readonly byKey = new Map<string, Held>();
  private bytes = 0;
  private sweptAt = -Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly maxEntries: number,
    private readonly maxBytes: number,
  ) {}

  /** Whether `value` fits beside what is held. */
  hasRoomFor(value: string): boolean {
    if (this.bytes + sizeOf(value) > this.maxBytes) this.sweep();
    return this.bytes + sizeOf(value) <= this.maxBytes;
  }

  async take(
    key: string,
    value: string,
    life: number,
    maxLife: number,
  ): Promise<string | undefined> {
    const other = this.live(key);
    if (other && other.expiresAt - this.clock.now() <= maxLife) return other.value;
    if (this.byKey.size >= this.maxEntries) this.sweep();
    if (!other && (this.byKey.size >= this.maxEntries || !this.hasRoomFor(value))) {
      throw new StoreFullError('the memory store is full');
    }
    this.put(key, value, life);
    return undefined;
  }

  async replace(key: string, value: string, next: string, life: number): Promise<boolean> {
    if (this.live(key)?.value !== value) return false;
    if (life > 0) this.put(key, next, life);
    else this.remove(key);
    return true;
  }

  private live(key: string): Held | undefined {
    const held = this.byKey.get(key);
    return held && held.expiresAt > this.clock.now() ? held : void this.remove(key);
  }

  private put(key: string, value: string, life: number): void {
    this.remove(key);
    this.byKey.set(key, { value, expiresAt: this.clock.now() + life });
    this.bytes += sizeOf(value);
  }

  private remove(key: string): void {
    const held = this.byKey.get(key);
    if (held && this.byKey.delete(key)) this.bytes -= sizeOf(held.value);
  }

  private sweep(): void {
    const now = this.clock.now();
    if (now - this.sweptAt < SWEEP_EVERY_MS) return;
    this.sweptAt = now;
    for (const [key, { expiresAt }] of this.byKey) if (expiresAt <= now) this.remove(key);
  }
}

function sizeOf(value: string): number {
  return ENTRY_COST + value.length * 2;
}
