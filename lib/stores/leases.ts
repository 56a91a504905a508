// A lease marks a key as in use by one holder. It expires unless it is renewed, so a crashed holder
// frees the key. When the work is done, the holder removes the lease or replaces it with a record.
import type { Circuit } from './circuit-breaker.js';

/** Atomic steps on one key. Times are in milliseconds. */
export interface LeaseStore {
  /**
   * Sets `key` to `value` for `life` and gives undefined, or gives the value that is there. A key that
   * would last longer than `maxLife` is not one of ours, and is taken over.
   */
  take(key: string, value: string, life: number, maxLife: number): Promise<string | undefined>;
  /** If `key` holds `value`, sets it to `next` for `life`. A life of zero removes it. */
  replace(key: string, value: string, next: string, life: number): Promise<boolean>;
}

export interface LeaseTerms {
  /** How long the lease outlives a holder that has died. */
  readonly life: number;
  /** How long it is renewed for a holder that hangs. */
  readonly maxHold: number;
  /** The longest that a lease or a record under this key lasts. */
  readonly maxLife: number;
}

/** A lease that this process holds, and renews until it ends. */
export class Lease {
  private readonly renewal: NodeJS.Timeout;
  private readonly limit: NodeJS.Timeout;
  private hasEnded = false;

  constructor(
    private readonly replace: (record: string | undefined, life: number) => Promise<boolean>,
    { life, maxHold }: LeaseTerms,
  ) {
    const renew = (): void => void replace(undefined, life).catch(() => {});
    this.renewal = setInterval(renew, life / 3).unref();
    this.limit = setTimeout(() => this.release(), maxHold).unref();
  }

  /** Frees the key. If the store fails, the lease lapses. */
  release(): void {
    if (this.end()) this.replace(undefined, 0).catch(() => {});
  }

  /** Leaves `record` in the lease's place. False if the lease had lapsed. It may be tried again. */
  finish(record: string, life: number): Promise<boolean> {
    this.end();
    return this.replace(record, life);
  }

  private end(): boolean {
    if (this.hasEnded) return false;
    clearInterval(this.renewal);
    clearTimeout(this.limit);
    return (this.hasEnded = true);
  }
}

/** The leases of one store, behind its circuit. */
export class Leases {
  constructor(
    private readonly store: LeaseStore,
    private readonly circuit?: Circuit,
  ) {}

  /** The lease, or what another has put under the key. `value` must be unique. It rejects if the store fails. A value that `isOver` is taken over. */
  async take(
    key: string,
    value: string,
    terms: LeaseTerms,
    isOver?: (other: string) => boolean,
  ): Promise<Lease | string> {
    const { store, circuit } = this;
    // These bypass the circuit breaker, so that a store that is only slow still gets them while the
    // circuit is open.
    const replace = (next: string | undefined, life: number): Promise<boolean> =>
      store.replace(key, value, next ?? value, life);
    let taking: Promise<string | undefined> | undefined;
    const take = (): Promise<string | undefined> =>
      (taking = store.take(key, value, terms.life, terms.maxLife).then(async (other) => {
        if (other === undefined || !isOver?.(other)) return other;
        return (await store.replace(key, other, value, terms.life))
          ? undefined
          : store.take(key, value, terms.life, terms.maxLife);
      }));
    try {
      return (await (circuit ? circuit.run(take, key) : take())) ?? new Lease(replace, terms);
    } catch (error) {
      // The command may still be answered, and then nobody is there to use the lease.
      taking?.then((other) => other === undefined && replace(undefined, 0)).catch(() => {});
      throw error;
    }
  }

  /** Leaves a record whose lease has lapsed, unless another has taken the key since. */
  async putIfFree(key: string, record: string, life: number): Promise<void> {
    await this.store.take(key, record, life, Number.MAX_SAFE_INTEGER);
  }
}
