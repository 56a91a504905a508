// Clears cache entries, and retries the clears that the store failed to apply.
import type { CacheStore } from './cache-store.js';

/** After this many failed clears, they are replaced by one clear of the whole cache. */
const MOST_OWED = 10_000;

/** Removes version tokens, and remembers the removals that failed. */
export class Clears {
  /**
   * The failed clears, by key. The value distinguishes a failure from a later one of the same key.
   */
  private readonly owed = new Map<string, object>();
  /** How many clears this instance has begun. */
  epoch = 0;
  private paying?: Promise<void>;

  constructor(
    private readonly store: CacheStore,
    private readonly keyOfAll: string,
  ) {
    // Retry when the store recovers, so that other instances need not wait for our next read.
    store.circuit?.onRecovery(() => void this.settle());
  }

  get areOwed(): boolean {
    return this.owed.size > 0;
  }

  async clear(keys: string[]): Promise<void> {
    this.epoch++;
    try {
      await this.store.remove(keys);
    } catch (error) {
      const failure = {};
      for (const key of keys) this.owed.set(key, failure);
      if (this.owed.size > MOST_OWED) {
        this.owed.clear();
        this.owed.set(this.keyOfAll, failure);
      }
      throw error;
    }
  }

  /**
   * Retries the failed clears. It rejects if one of `keys` is still not cleared, and so must not be
   * read.
   */
  async settle(keys: readonly string[] = []): Promise<void> {
    try {
      while (this.areOwed) {
        await (this.paying ??= this.pay().finally(() => (this.paying = undefined)));
      }
    } catch (error) {
      if (keys.some((key) => this.owed.has(key))) throw error;
    }
  }

  /** Clears each key separately, because on a Cluster only some may fail. */
  private async pay(): Promise<void> {
    const batch: Array<[string, object]> = [];
    for (const debt of this.owed) if (batch.push(debt) === 500) break;
    const payments = batch.map(async ([key, failure]) => {
      await this.store.remove([key]);
      if (this.owed.get(key) === failure) this.owed.delete(key);
    });
    await Promise.allSettled(payments);
    await Promise.all(payments);
  }
}
