// Takes and frees the slots of `@Concurrency`, in memory or in Redis.
import { randomUUID } from 'node:crypto';
import type { Log } from '../../core/model/log.js';
import type { Work } from '../../core/model/work.js';
import { type Grouping, groupOf } from '../../core/request/caller.js';
import { Outage } from '../../core/request/faults.js';
import { refused } from '../../core/request/refusals.js';
import { ApiException } from '../../errors/api.exception.js';
import type { StoreErrorRule } from '../../stores/external-stores.js';
import type { Lease, Leases, LeaseTerms } from '../../stores/leases.js';
import type { Clock } from '../../util/clock.js';
import { digest, logText } from '../../util/text.js';
import { LONGEST_TIMER } from '../../util/units.js';

/** A slot has no longest hold, since a stream may rightly keep one for hours. */
const TERMS: LeaseTerms = { life: 6000, maxLife: 6000, maxHold: LONGEST_TIMER };
/** A shared cap that is full is logged and reported at most this often. */
const REPORT_EVERY_MS = 60_000;

/** One declared cap. */
export interface Cap extends Grouping {
  readonly max: number;
  /** Names the route, the method or the shared name. */
  readonly scope: string;
  readonly onStoreError?: StoreErrorRule;
}

/** The requests and calls under way in one app. */
export class SlotKeeper {
  /** Also beside Redis, so that what is under way here is known when Redis fails. */
  private readonly local = new Map<string, number>();
  private readonly overloads = new WeakMap<
    Cap,
    { readonly error: Error; readonly until: number }
  >();

  constructor(
    private readonly options: {
      readonly onStoreError?: StoreErrorRule;
      readonly storage?: unknown;
    },
    private readonly clock: Clock,
    private readonly log: Log,
    private readonly prefix: string,
    private readonly shared?: (cap: number) => Leases,
  ) {}

  /** Whether limits are shared through a storage of the app's, and slots are not. */
  get isLocalBesideStorage(): boolean {
    return this.options.storage !== undefined && !this.shared;
  }

  ruleOf(cap: Cap): StoreErrorRule {
    return cap.onStoreError ?? this.options.onStoreError ?? 'local';
  }

  /** Takes a slot under each cap, or under none. It gives the function that frees them, which may be called once. */
  async take(caps: readonly Cap[], work: Work, args: readonly unknown[]): Promise<() => void> {
    const taken: Array<() => void> = [];
    const free = (): void => taken.splice(0).forEach((release) => release());
    try {
      const groups = await Promise.all(caps.map((cap) => groupOf(cap, work, args)));
      for (const [at, cap] of caps.entries()) {
        const key = `${this.prefix}slots:${digest(`${cap.scope} ${groups[at]}`)}`;
        const count = this.local.get(key) ?? 0;
        const isFullHere = count >= cap.max;
        if (isFullHere && (!this.shared || this.ruleOf(cap) !== 'allow')) {
          throw this.refusal(cap, work);
        }
        this.local.set(key, count + 1);
        taken.push(() => this.leave(key));
        const lease = await this.takeShared(key, cap, work);
        if (lease) taken.push(() => lease.release());
      }
      return free;
    } catch (error) {
      free();
      throw error;
    }
  }

  private leave(key: string): void {
    const count = this.local.get(key)! - 1;
    if (count > 0) this.local.set(key, count);
    else this.local.delete(key);
  }

  private async takeShared(key: string, cap: Cap, work: Work): Promise<Lease | undefined> {
    const lease = await this.shared?.(cap.max)
      .take(key, randomUUID(), TERMS)
      .catch((cause: unknown) => {
        if (this.ruleOf(cap) !== 'deny') return undefined;
        throw refused(
          '@Concurrency',
          work,
          new ApiException(503, 'The concurrency store is unavailable', {
            code: 'STORE_UNAVAILABLE',
            cause,
          }),
        );
      });
    if (typeof lease === 'string') throw this.refusal(cap, work);
    return lease;
  }

  private refusal(cap: Cap, work: Work): Error {
    const options = { code: 'CONCURRENCY_LIMIT_EXCEEDED', headers: { 'Retry-After': 1 } };
    const error = isKeyed(cap)
      ? new ApiException(429, `Too many requests under way: at most ${cap.max} at a time`, options)
      : new ApiException(503, 'The server is busy with other requests', {
          ...options,
          cause: this.overloadOf(cap, work),
        });
    return refused('@Concurrency', work, error);
  }

  /**
   * All refusals within a minute share one error, so that a burst of requests does not flood the
   * log.
   */
  private overloadOf(cap: Cap, work: Work): Error {
    const now = this.clock.now();
    const known = this.overloads.get(cap);
    if (known && now < known.until) return known.error;
    const error = new Outage(
      `${logText(work.label)}: all ${cap.max} slots of @Concurrency are taken, so requests get 503.`,
    );
    this.log.warn(error.message);
    this.overloads.set(cap, { error, until: now + REPORT_EVERY_MS });
    return error;
  }
}

export function isKeyed({ perIp, perUser, key }: Grouping): boolean {
  return perIp || perUser || key !== undefined;
}
