// The charges of one request or call that may still change: by a refund, or by `settle()`.
import { WorkSlot } from '../../core/model/slots.js';
import type { Work } from '../../core/model/work.js';
import { Faults } from '../../core/request/faults.js';
import { andThen, type Awaitable, isPromise } from '../../util/values.js';
import type { Charge, Limit, Receipt } from './limit.js';
import type { RateLimitOutcome } from './rate-limit.options.js';
import type { RateLimiter } from './rate-limiter.js';

export const PAYMENTS = new WorkSlot<Map<Limit, Payment>>();

/** Set once the request or call has ended. */
const HAS_ENDED = new WorkSlot<true>();

/** What one limit has charged one request. */
export class Payment {
  private readonly parts: Array<{ readonly receipt: Pick<Receipt, 'refund'>; amount: number }>;
  /** The last change, if that is still under way. */
  private changing?: Promise<unknown>;
  private isRefunded = false;

  constructor(
    readonly charge: Charge,
    receipt: Receipt,
    private readonly limiter: RateLimiter,
    /** Tells the requests that wait for this one's outcome. */
    private onOutcome?: (isFreed: boolean) => void,
  ) {
    this.parts = [{ receipt, amount: charge.cost }];
  }

  /** Makes the charge `amount`. It never fails. In memory, a refund is done when this returns. */
  settle(amount: number): Awaitable<unknown> {
    // A handler may settle after its request has failed, as it does past a deadline.
    if (this.isRefunded) return this.changing;
    const change = this.changing
      ? this.changing.then(() => this.changeTo(amount))
      : this.changeTo(amount);
    if (isPromise(change)) this.changing = change as Promise<unknown>;
    return change;
  }

  refund(): Awaitable<void> {
    const refunding = this.settle(0);
    this.isRefunded = true;
    return andThen(refunding, () => this.close(true));
  }

  close(isFreed: boolean): void {
    this.onOutcome?.(isFreed);
    this.onOutcome = undefined;
  }

  private changeTo(amount: number): Awaitable<unknown> {
    let excess = this.parts.reduce((sum, part) => sum + part.amount, 0) - amount;
    if (excess < 0) {
      return this.limiter
        .chargeOverrun({ ...this.charge, cost: -excess })
        .then((receipt) => this.parts.push({ receipt, amount: -excess }));
    }
    const refunds = this.parts.toReversed().map((part) => {
      const given = Math.min(part.amount, excess);
      part.amount -= given;
      excess -= given;
      return given > 0 ? part.receipt.refund(given) : undefined;
    });
    return refunds.some(isPromise) ? Promise.all(refunds) : undefined;
  }
}

/** Keeps an admitted charge, if it may change. */
export function notePayment(
  charge: Charge,
  receipt: Receipt,
  limiter: RateLimiter,
  work: Work,
): void {
  const { limit, key } = charge;
  if (limit.count === 'all' && limit.cost === undefined && limit.name === undefined) return;
  const isAwaited = limit.count === 'failures' && !limit.shadow && !work.get(HAS_ENDED);
  const payment = new Payment(
    charge,
    receipt,
    limiter,
    isAwaited ? limiter.openCharges.open(key) : undefined,
  );
  (work.get(PAYMENTS) ?? work.set(PAYMENTS, new Map())).set(limit, payment);
}

/** Gives back the charges of the limits for which `applies` is true, and forgets them. */
export function refund(work: Work, applies: (limit: Limit) => boolean): Promise<unknown> {
  const paid = work.get(PAYMENTS);
  const due = [...(paid ?? [])].filter(([limit]) => applies(limit) && paid!.delete(limit));
  return Promise.all(due.map(([, payment]) => payment.refund()));
}

/** How a request or call ended. */
export interface Ending extends RateLimitOutcome {
  /** By the usual rule: it threw, or its status is 400 or more. */
  readonly hasFailed: boolean;
  /** Whether a limit's own `isFailure` is asked. It is not for a refusal by a limit. */
  readonly isJudged: boolean;
}

/** Gives back what `count` does not count. With no `ending`, as when the client has left, every charge stands. It never rejects. */
export function endPayments(
  work: Work,
  args: readonly unknown[],
  ending?: Ending,
): Promise<unknown> {
  work.set(HAS_ENDED, true);
  const end = async (payment: Payment, { count, isFailure }: Limit): Promise<void> => {
    try {
      if (!ending || count === 'all') return;
      const { hasFailed, isJudged, ...outcome } = ending;
      const verdict = isFailure && isJudged ? isFailure(outcome as never, ...args) : hasFailed;
      const failed = Boolean(isPromise(verdict) ? await verdict : verdict);
      if (failed === (count === 'successes')) await payment.refund();
    } catch (error) {
      work.app
        ?.get(Faults)
        .inBackground(
          `${work.label}: isFailure of @RateLimit threw, so the request stays charged`,
          error,
          work,
        );
    } finally {
      payment.close(false);
    }
  };
  return Promise.all(
    [...(work.get(PAYMENTS) ?? [])].map(([limit, payment]) => end(payment, limit)),
  );
}

/** What `context.settle()` does. A limit that skipped the request has nothing to settle. */
export async function settlePayments(work: Work, name: string, amount: number): Promise<void> {
  const due = [...(work.get(PAYMENTS) ?? [])].filter(([limit]) => limit.name === name);
  await Promise.all(due.map(([, payment]) => payment.settle(amount)));
}
