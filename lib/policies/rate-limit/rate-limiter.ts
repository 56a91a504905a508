import type { Type } from '@nestjs/common';
import type { ThrottlerStorage } from '@nestjs/throttler';
import type { Log } from '../../core/model/log.js';
import { ApiException } from '../../errors/api.exception.js';
import { isStockStorage } from '../../platform/libraries/throttler.js';
import type { Circuit } from '../../stores/circuit-breaker.js';
import type { ExternalStores } from '../../stores/external-stores.js';
import { lineage } from '../../util/classes.js';
import type { Clock } from '../../util/clock.js';
import { checkOptions, COUNT, FLAG, kind, withMethod } from '../../util/option-kinds.js';
import { digest } from '../../util/text.js';
import type { Awaitable } from '../../util/values.js';
import { MemoryRateLimitStorage } from './memory-rate-limit.storage.js';
import { OpenCharges } from './open-charges.js';
import type { Rate } from './rate.js';
import { RecentRefusals } from './recent-refusals.js';
import type { Ledger, Verdict } from './sliding-window.js';

export interface RateLimitModuleOptions {
  /** What `perIp` is for a limit that does not say. Default: false. */
  perIp?: boolean;
  /** Where hits are counted. Default: Redis if the module has it, and else this process. */
  storage?: ThrottlerStorage;
  /** The most keys that are counted in memory. Default: 100,000. */
  maxKeys?: number;
  /** While the storage fails: count in memory, let all pass, or answer 503. Default: `'local'`. */
  onStoreError?: 'local' | 'allow' | 'deny';
}

/** A storage outside this object's memory, and the circuit that guards it. */
export interface SharedCounter {
  readonly storage: ThrottlerStorage;
  readonly circuit: Circuit;
}

/** A charge that was made or refused. */
export interface Receipt {
  readonly verdict: Verdict;
  /** How much of the limit is used. */
  readonly held: number;
  /** Gives the charge back. It never fails. */
  refund(): Awaitable<void>;
}

const MAX_OWED_REFUNDS = 10_000;

/** Counts hits for routes and providers alike, and decides what a failing storage means. */
export class RateLimiter {
  readonly openCharges = new OpenCharges();
  private readonly refusals: RecentRefusals;
  private readonly owedRefunds: Array<[key: string, refund: () => Promise<void>]> = [];
  private local?: MemoryRateLimitStorage;
  private readonly shared?: SharedCounter;
  private readonly ledger?: Ledger;

  constructor(
    readonly options: RateLimitModuleOptions,
    private readonly clock: Clock,
    private readonly log: Log,
    private readonly external: ExternalStores,
    redis?: SharedCounter,
  ) {
    const { storage } = checkOptions('rateLimit', options, {
      perIp: FLAG,
      storage: withMethod('increment', 'a ThrottlerStorage'),
      maxKeys: COUNT,
      onStoreError: kind(`'local', 'allow' or 'deny'`, (value) =>
        ['local', 'allow', 'deny'].includes(value as string),
      ),
    });
    const probe = async (): Promise<unknown> =>
      storage?.increment(`${external.prefix}probe`, 1000, 1000, 1000, 'default');
    this.shared = storage ? { storage, circuit: external.open('rateLimit.storage', probe) } : redis;
    if (this.shared && isLedger(this.shared.storage)) this.ledger = this.shared.storage;
    this.refusals = new RecentRefusals(clock, options.maxKeys);
    this.shared?.circuit.onRecovery(() => {
      for (const owed of this.owedRefunds.splice(0)) void this.sendRefund(...owed);
    });
  }

  get circuit(): Circuit | undefined {
    return this.shared?.circuit;
  }

  /** Whether the storage can weigh a hit and give it back. */
  get keepsLedger(): boolean {
    return !this.shared || this.ledger !== undefined;
  }

  /** Charges `budget`. Undefined if it passes uncounted. With `mayRefund`, a charge that lands late is given back too. */
  charge(
    budget: string,
    rate: Rate,
    cost: number,
    mayRefund = false,
  ): Awaitable<Receipt | undefined> {
    if (!this.shared) return this.chargeLocally(budget, rate, cost);
    const key = `${this.external.prefix}limit:${digest(budget)}`;
    let charging: Promise<Receipt> | undefined;
    return this.shared.circuit
      .run(() => (charging = this.chargeShared(key, rate, cost)), key)
      .then(
        (receipt) => this.refusals.note(budget, rate, cost, receipt),
        (outage: unknown) =>
          this.chargeWithoutStore(budget, rate, cost, outage, mayRefund ? charging : undefined),
      );
  }

  private async chargeShared(key: string, rate: Rate, cost: number): Promise<Receipt> {
    const { ledger } = this;
    const { storage } = this.shared!;
    if (!ledger) {
      // To Nest's own, a block of zero means none. Others would fail on it, or reset the count.
      const blockFor = 'slides' in storage || isStockStorage(storage) ? 0 : rate.window;
      const verdict = await storage.increment(key, rate.window, rate.count, blockFor, 'default');
      return { verdict, held: verdict.isBlocked ? rate.count : verdict.totalHits, refund() {} };
    }
    const verdict = await ledger.charge(key, rate.window, rate.count, cost);
    const refund = (): Promise<void> =>
      this.sendRefund(key, async () => ledger.refund(key, rate.window, verdict.leavesAt, cost));
    return { verdict, held: verdict.held, refund };
  }

  /** A refund that was never sent waits for the store to recover. One that was sent is not repeated. */
  private async sendRefund(key: string, refund: () => Promise<void>): Promise<void> {
    let isSent = false;
    await this.shared!.circuit.run(() => ((isSent = true), refund()), key).catch(() => {});
    if (!isSent && this.owedRefunds.length < MAX_OWED_REFUNDS) this.owedRefunds.push([key, refund]);
  }

  private chargeLocally(budget: string, rate: Rate, cost: number): Receipt {
    const local = (this.local ??= new MemoryRateLimitStorage({
      maxKeys: this.options.maxKeys,
      now: () => this.clock.now(),
      warn: (message) => this.log.warn(message),
    }));
    const verdict = local.charge(budget, rate.window, rate.count, cost);
    return {
      verdict,
      held: verdict.held,
      refund: () => local.refund(budget, rate.window, verdict.leavesAt, cost),
    };
  }

  /** `late` is a charge that was sent, and that the store may still apply. */
  private chargeWithoutStore(
    budget: string,
    rate: Rate,
    cost: number,
    outage: unknown,
    late?: Promise<Receipt>,
  ): Receipt | undefined {
    const { onStoreError = 'local' } = this.options;
    const refundLate = (): void =>
      void late?.then(
        (receipt) => receipt.verdict.isBlocked || receipt.refund(),
        () => {},
      );
    if (onStoreError === 'deny') {
      refundLate();
      throw new ApiException(503, 'The rate limit store is unavailable', {
        code: 'STORE_UNAVAILABLE',
        cause: outage,
      });
    }
    if (onStoreError === 'allow') return void refundLate();
    const local =
      this.refusals.recall(budget, rate, cost) ?? this.chargeLocally(budget, rate, cost);
    if (local.verdict.isBlocked) refundLate();
    return { ...local, refund: () => (refundLate(), local.refund()) };
  }
}

/** A subclass that counts in its own way is asked as any other storage. */
function isLedger(storage: ThrottlerStorage): storage is ThrottlerStorage & Ledger {
  const author = (lineage(storage.constructor) as Type[]).findLast(({ prototype }) =>
    Object.hasOwn(prototype, 'increment'),
  );
  return (
    !Object.hasOwn(storage, 'increment') &&
    !!author &&
    Object.hasOwn(author.prototype, 'refund') &&
    'slides' in storage
  );
}
