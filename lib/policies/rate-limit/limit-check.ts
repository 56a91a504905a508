import { WorkSlot } from '../../core/model/slots.js';
import type { Work } from '../../core/model/work.js';
import { refused } from '../../core/request/refusals.js';
import { RateLimitExceededException } from '../../errors/exceptions.js';
import { Mistake } from '../../util/mistake.js';
import { andThen, type Awaitable, isPromise } from '../../util/values.js';
import {
  type Charge,
  chargeOf,
  COST,
  fixedCharge,
  hasCallback,
  type Limit,
  type Visitor,
} from './limit.js';
import type { RateLimiter, Receipt } from './rate-limiter.js';
import type { Verdict } from './sliding-window.js';

export type LimitCheck = (visitor: Visitor) => Awaitable<true>;

/** The charges of a request or call that may yet be given back. */
const REFUNDABLE = new WorkSlot<
  Map<Limit, { charge: Charge; receipt: Receipt; close?: (isFreed: boolean) => void }>
>();
/** Set once the request or call has ended, after which a charge simply stands. */
const HAS_ENDED = new WorkSlot<true>();

/**
 * Makes the check of a stack of limits. It throws a 429 at the first that refuses. A `tentative`
 * check runs before the caller is known, so a callback that throws counts as one that gave nothing.
 */
export function limitCheck(
  limits: readonly Limit[],
  limiter: RateLimiter,
  label: string,
  tentative = false,
): LimitCheck {
  if (!limiter.keepsLedger && limits.some(isRefundable)) {
    throw new Mistake(
      'cost and count of @RateLimit need a storage that can weigh a hit and give it back.',
      'Use the default one, or the redis option, in place of rateLimit.storage.',
    );
  }
  if (limits.some(hasCallback)) {
    return async (visitor) => {
      const charges = await Promise.all(
        limits.map((limit) =>
          tentative
            ? chargeOf(forgiving(limit), visitor, label).then(
                (charge) => charge && { ...charge, limit },
                () => undefined,
              )
            : chargeOf(limit, visitor, label),
        ),
      );
      const due = await Promise.all(
        limits.map((limit, at) => unpaid(limit, charges[at], visitor.work)),
      );
      return pay(
        due.filter((each) => each !== undefined).toSorted(shortestFirst),
        limiter,
        visitor,
        0,
      );
    };
  }
  const fixed = limits.map((limit) => fixedCharge(limit)).toSorted(shortestFirst);
  return (visitor) => {
    const charges = fixed.map((each) => {
      const { limit, key, rate, cost } = each;
      return limit.perIp ? { limit, key: key + visitor.address(), rate, cost } : each;
    });
    return pay(charges, limiter, visitor, 0);
  };
}

/** Gives back what was charged to limits that count failures alone. */
export async function refundSuccess(work: Work): Promise<void> {
  await refund(work, ({ countsFailures }) => countsFailures);
}

/** The request or call has ended, so what it has not been given back stands. */
export function keepCharges(work: Work): void {
  work.set(HAS_ENDED, true);
  for (const { close } of work.get(REFUNDABLE)?.values() ?? []) close?.(false);
  work.get(REFUNDABLE)?.clear();
}

/** Else input that makes a callback throw would buy guesses that nothing counts. */
function forgiving(limit: Limit): Limit {
  const safe = <Otherwise>(
    callback: Otherwise | ((...args: unknown[]) => unknown),
    mend = (value: unknown) => value,
  ) =>
    typeof callback !== 'function'
      ? callback
      : async (...args: unknown[]) =>
          mend(await (async () => (callback as Function)(...args))().catch(() => undefined));
  const { key, skip, cost } = limit;
  return {
    ...limit,
    key: safe(key),
    skip: safe(skip),
    cost: safe(cost, (value) => (COST.accepts(value) ? value : 1)),
  };
}

function isRefundable({ cost, countsFailures }: Limit): boolean {
  return countsFailures || cost !== undefined;
}

function refund(work: Work, applies: (limit: Limit) => boolean): Promise<unknown> {
  const paid = work.get(REFUNDABLE);
  const due = [...(paid ?? [])].filter(([limit]) => applies(limit) && paid!.delete(limit));
  return Promise.all(
    due.map(([, { receipt, close }]) => andThen(receipt.refund(), () => close?.(true))),
  );
}

/** A tentative charge stands if it was right. If the caller has changed it, it is given back. */
async function unpaid(
  limit: Limit,
  charge: Charge | undefined,
  work: Work,
): Promise<Charge | undefined> {
  const paid = work.get(REFUNDABLE)?.get(limit)?.charge;
  if (!paid) return charge;
  if (
    paid.key === charge?.key &&
    paid.cost === charge.cost &&
    paid.rate.count === charge.rate.count
  ) {
    return undefined;
  }
  await refund(work, (each) => each === limit);
  return charge;
}

function shortestFirst(a: Charge, b: Charge): number {
  return a.rate.window - b.rate.window;
}

function pay(
  charges: readonly Charge[],
  limiter: RateLimiter,
  visitor: Visitor,
  index: number,
): Awaitable<true> {
  if (index === charges.length) return true;
  const paid = payOne(charges[index], limiter, visitor);
  return isPromise(paid)
    ? paid.then(() => pay(charges, limiter, visitor, index + 1))
    : pay(charges, limiter, visitor, index + 1);
}

function payOne(
  charge: Charge,
  limiter: RateLimiter,
  visitor: Visitor,
  since?: number,
): Awaitable<void> {
  const { key, rate, cost, limit } = charge;
  return andThen(limiter.charge(key, rate, cost, limit.countsFailures), (receipt) => {
    const isCrowdedOut =
      limit.countsFailures && receipt?.verdict.isBlocked && !visitor.work.aborted;
    const change = isCrowdedOut && limiter.openCharges.change(key, (since ??= performance.now()));
    return change
      ? change.then(() => payOne(charge, limiter, visitor, since))
      : note(receipt, charge, limiter, visitor);
  });
}

/** It throws or rejects if the charge was refused. */
function note(
  receipt: Receipt | undefined,
  charge: Charge,
  limiter: RateLimiter,
  visitor: Visitor,
): Promise<never> | undefined {
  if (!receipt) return undefined;
  const { work } = visitor;
  visitor.onReceipt?.(receipt, charge);
  if (receipt.verdict.isBlocked) {
    const refusal = refused(
      '@RateLimit',
      work,
      new RateLimitExceededException(charge.rate.text, retryAfter(receipt.verdict, charge)),
    );
    if (!work.get(REFUNDABLE)) throw refusal;
    return refund(work, ({ cost }) => cost !== undefined).then(() => Promise.reject(refusal));
  }
  if (isRefundable(charge.limit) && !work.get(HAS_ENDED)) {
    (work.get(REFUNDABLE) ?? work.set(REFUNDABLE, new Map())).set(charge.limit, {
      charge,
      receipt,
      close: charge.limit.countsFailures ? limiter.openCharges.open(charge.key) : undefined,
    });
  }
  return undefined;
}

/** In seconds. Undefined for a cost above the whole limit, which no wait makes fit. */
export function retryAfter(
  { timeToBlockExpire, timeToExpire }: Verdict,
  { cost, rate }: Charge,
): number | undefined {
  return cost > rate.count ? undefined : Math.max(1, Math.ceil(timeToBlockExpire || timeToExpire));
}
