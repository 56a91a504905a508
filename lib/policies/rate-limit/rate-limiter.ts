import type { Type } from '@nestjs/common';
import type { ThrottlerStorage } from '@nestjs/throttler';
import type { Log } from '../../core/model/log.js';
import type { RequestContext } from '../../core/request/request-context.js';
import { ApiException } from '../../errors/api.exception.js';
import { isStockStorage } from '../../platform/libraries/throttler.js';
import type { Circuit } from '../../stores/circuit-breaker.js';
import {
  type ExternalStores,
  STORE_ERROR_RULE,
  type StoreErrorRule,
} from '../../stores/external-stores.js';
import { classChain } from '../../util/classes.js';
import type { Clock } from '../../util/clock.js';
import { Mistake } from '../../util/mistake.js';
import { CALLBACK, checkOptions, COUNT, FLAG, withMethod } from '../../util/option-kinds.js';
import { digest } from '../../util/text.js';
import type { Awaitable } from '../../util/values.js';
import type { Charge, Limit, Receipt } from './limit.js';
import { MemoryRateLimitStorage } from './memory-rate-limit.storage.js';
import { NamedLimits } from './named-limits.js';
import { OpenCharges } from './open-charges.js';
import type { Rate } from './rate.js';
import { RecentRefusals } from './recent-refusals.js';
import { CALENDAR_MONTH, type Ledger } from './sliding-window.js';

/** The module's `rateLimit` option. It adds no limit to any route. */
export interface RateLimitModuleOptions {
  /** What `perIp` is for a limit that does not say. Default: false. */
  perIp?: boolean;
  /** Where hits are counted. Default: Redis if the module has it, and else this process. */
  storage?: ThrottlerStorage;
  /** The most keys that are counted in memory. Default: 100,000. */
  maxKeys?: number;
  /** While the storage fails: count in memory, let all pass, or answer 503. Default: `'local'`. */
  onStoreError?: StoreErrorRule;
  /** Reads the client's address, such as from a CDN's header. Default, and if it gives nothing: the adapter's `request.ip`. */
  address?: (context: RequestContext) => string | readonly string[] | null | undefined;
}

/** A storage outside this object's memory, and the circuit that guards it. */
export interface SharedCounter {
  readonly storage: ThrottlerStorage;
  readonly circuit: Circuit;
  /** False while a command would be refused before it leaves this process. */
  isConnected?(): boolean;
}

const MAX_OWED_CHANGES = 10_000;

/** Counts hits for routes and providers alike, and decides what a failing storage means. */
export class RateLimiter {
  /** The limits that have a name, for `RerouteLimits`. */
  readonly named = new NamedLimits();
  readonly openCharges = new OpenCharges();
  private readonly refusals: RecentRefusals;
  private readonly owed: Array<[key: string, change: () => Promise<unknown>]> = [];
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
      onStoreError: STORE_ERROR_RULE,
      address: CALLBACK,
    });
    const probe = async (): Promise<unknown> =>
      storage?.increment(`${external.prefix}probe`, 1000, 1000, 1000, 'default');
    this.shared = storage ? { storage, circuit: external.open('rateLimit.storage', probe) } : redis;
    if (this.shared && isLedger(this.shared.storage)) this.ledger = this.shared.storage;
    this.refusals = new RecentRefusals(clock, options.maxKeys);
    this.shared?.circuit.onRecovery(() => {
      for (const owed of this.owed.splice(0)) void this.sendChange(...owed);
    });
  }

  get circuit(): Circuit | undefined {
    return this.shared?.circuit;
  }

  /** Whether the storage can weigh a hit and give it back. */
  get keepsLedger(): boolean {
    return !this.shared || this.ledger !== undefined;
  }

  /** Undefined if it passes uncounted. */
  charge(charge: Charge): Awaitable<Receipt | undefined> {
    const { key: budget, rate, cost, limit } = charge;
    if (limit.name && typeof limit.rate === 'function') this.named.noteRate(limit.name, rate);
    if (!this.shared) return this.chargeLocally(budget, rate, cost);
    if (!this.ledger && rate.window === CALENDAR_MONTH) {
      if (limit.shadow) return undefined;
      throw needsOwnStorage('A limit for a calendar month needs');
    }
    const key = this.keyOf(budget);
    let charging: Promise<Receipt> | undefined;
    return this.shared.circuit
      .run(() => (charging = this.chargeShared(key, rate, cost)), key)
      .then(
        (receipt) => this.refusals.note(budget, rate, cost, receipt),
        (outage: unknown) =>
          this.chargeWithoutStore(
            charge,
            outage,
            limit.count === 'all' && limit.cost === undefined ? undefined : charging,
          ),
      );
  }

  /** Charges work that is already done, also past the limit. A store that fails gets it when it has recovered. */
  async chargeOverrun({ key: budget, rate, cost }: Charge): Promise<Pick<Receipt, 'refund'>> {
    const unlimited = { ...rate, count: Number.MAX_SAFE_INTEGER };
    if (!this.shared) return this.chargeLocally(budget, unlimited, cost);
    const key = this.keyOf(budget);
    let charging: Promise<Receipt> | undefined;
    let left = cost;
    await this.sendChange(key, () => (charging = this.chargeShared(key, unlimited, left)));
    const local = this.shared.circuit.healthy
      ? undefined
      : this.chargeLocally(budget, unlimited, cost);
    return {
      refund: (amount) => {
        left -= amount;
        local?.refund(amount);
        const refunding = charging?.then(
          (receipt) => receipt.refund(amount),
          () => {},
        );
        return local ? undefined : refunding;
      },
    };
  }

  /** What a budget holds. It rejects with a 503 if the store fails, since no other count would be true. */
  async peek(budget: string, rate: Rate): Promise<Receipt> {
    if (!this.shared) return this.chargeLocally(budget, rate, 0);
    const key = this.keyOf(budget);
    return this.shared.circuit.run(() => this.chargeShared(key, rate, 0), key).catch(unavailable);
  }

  /** Forgets a budget's counts. It rejects with a 503 if the store fails. */
  async reset(budget: string): Promise<void> {
    this.local?.reset(budget);
    this.refusals.forget(budget);
    const key = this.keyOf(budget);
    await this.shared?.circuit.run(async () => this.ledger!.reset(key), key).catch(unavailable);
  }

  /** A limit in shadow never refuses. */
  ruleOf({ onStoreError = this.options.onStoreError ?? 'local', shadow }: Limit): StoreErrorRule {
    return shadow && onStoreError === 'deny' ? 'allow' : onStoreError;
  }

  private keyOf(budget: string): string {
    return `${this.external.prefix}limit:${digest(budget)}`;
  }

  private async chargeShared(key: string, rate: Rate, cost: number): Promise<Receipt> {
    const { ledger } = this;
    const { storage } = this.shared!;
    if (!ledger) {
      // Nest's own storage treats a block duration of zero as no block. Other storages would fail
      // or reset the count.
      const blockFor = 'slides' in storage || isStockStorage(storage) ? 0 : rate.window;
      const verdict = await storage.increment(key, rate.window, rate.count, blockFor, 'default');
      return { verdict, held: verdict.isBlocked ? rate.count : verdict.totalHits, refund() {} };
    }
    const verdict = await ledger.charge(key, rate.window, rate.count, cost);
    const refund = (amount: number): Promise<void> =>
      this.sendChange(key, async () => ledger.refund(key, rate.window, verdict.leavesAt, amount));
    return { verdict, held: verdict.held, refund };
  }

  /** A change that was never sent waits for the store to recover. One that was sent is not repeated. */
  private async sendChange(key: string, change: () => Promise<unknown>): Promise<void> {
    let isSent = false;
    const shared = this.shared!;
    const send = (): Promise<unknown> => {
      isSent = shared.isConnected?.() ?? true;
      return change();
    };
    await shared.circuit.run(send, key).catch(() => {});
    if (!isSent && this.owed.length < MAX_OWED_CHANGES) this.owed.push([key, change]);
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
      refund: (amount) => local.refund(budget, rate.window, verdict.leavesAt, amount),
    };
  }

  /** `late` is a charge that was sent, and that the store may still apply. */
  private chargeWithoutStore(
    { key: budget, rate, cost, limit }: Charge,
    outage: unknown,
    late?: Promise<Receipt>,
  ): Receipt | undefined {
    const rule = this.ruleOf(limit);
    const refundLate = (amount: number): void =>
      void late?.then(
        (receipt) => receipt.verdict.isBlocked || receipt.refund(amount),
        () => {},
      );
    if (rule !== 'local') {
      refundLate(cost);
      return rule === 'deny' ? unavailable(outage) : undefined;
    }
    const local =
      this.refusals.recall(budget, rate, cost) ?? this.chargeLocally(budget, rate, cost);
    if (local.verdict.isBlocked) refundLate(cost);
    return { ...local, refund: (amount) => (refundLate(amount), local.refund(amount)) };
  }
}

/** `subject` ends with its verb. */
export function needsOwnStorage(subject: string): Mistake {
  return new Mistake(
    `${subject} a storage that can weigh a hit and give it back.`,
    'Remove rateLimit.storage, and use the default storage or the redis option.',
  );
}

function unavailable(outage: unknown): never {
  throw new ApiException(503, 'The rate limit store is unavailable', {
    code: 'STORE_UNAVAILABLE',
    cause: outage,
  });
}

/** A subclass that counts in its own way is asked as any other storage. */
function isLedger(storage: ThrottlerStorage): storage is ThrottlerStorage & Ledger {
  const author = (classChain(storage.constructor) as Type[]).findLast(({ prototype }) =>
    Object.hasOwn(prototype, 'increment'),
  );
  return (
    !Object.hasOwn(storage, 'increment') &&
    !!author &&
    Object.hasOwn(author.prototype, 'refund') &&
    'slides' in storage
  );
}
