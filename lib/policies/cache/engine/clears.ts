import type { CacheStore } from './cache-store.js';

/** Past this many failed clears, one clear of everything stands for them. */
const MOST_OWED = 10_000;

/** Removes version tokens, and remembers those that the store did not take. */
export class Clears {
  /** The value tells one failure from a later one under the same key. */
  private readonly owed = new Map<string, object>();
  /** How many clears this instance has begun. */
  epoch = 0;
  private paying?: Promise<void>;

  constructor(
    private readonly store: CacheStore,
    private readonly keyOfAll: string,
  ) {
    // Other instances need not wait until this one reads again.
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

  /** Applies the clears that failed. It rejects if one of `keys` is still owed, and so may not be read. */
  async settle(keys: readonly string[] = []): Promise<void> {
    try {
      while (this.areOwed) {
        await (this.paying ??= this.pay().finally(() => (this.paying = undefined)));
      }
    } catch (error) {
      if (keys.some((key) => this.owed.has(key))) throw error;
    }
  }

  /** Each key by itself, since on a Cluster only some may fail. */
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
