// Charges a request or call against its rate limits, and refuses it with a 429.
import { Log } from '../../core/model/log.js';
import type { Counter } from '../../core/model/observer.js';
import type { Work } from '../../core/model/work.js';
import { addressOf } from '../../core/request/caller.js';
import { refused } from '../../core/request/refusals.js';
import { RateLimitExceededException } from '../../errors/exceptions.js';
import { Clock } from '../../util/clock.js';
import { logText } from '../../util/text.js';
import { andThen, type Awaitable, isPromise } from '../../util/values.js';
import {
  type Charge,
  chargeOf,
  COST,
  fixedCharge,
  hasCallback,
  type Limit,
  type Receipt,
  type LimitedCall,
} from './limit.js';
import { notePayment, PAYMENTS, refund } from './payments.js';
import type { RateLimiter } from './rate-limiter.js';
import type { Verdict } from './sliding-window.js';

export type LimitCheck = (limited: LimitedCall) => Awaitable<true>;

const SHADOW_REFUSALS: Counter = {
  name: 'reroute.shadow_refusals',
  unit: '{refusal}',
  description: 'Requests and calls that a limit in shadow would have refused',
  event: 'reroute.shadow_refusal',
};

/** A limit in shadow logs at most this often. */
const SHADOW_LOG_EVERY_MS = 10_000;
const shadowLogs = new WeakMap<Limit, { notBefore: number; unlogged: number }>();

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
  if (limits.some(hasCallback)) {
    return async (limited) => {
      const charges = await Promise.all(
        limits.map((limit) =>
          tentative || limit.shadow
            ? chargeOf(ignoringErrors(limit), limited, label).then(
                (charge) => charge && { ...charge, limit },
                () => undefined,
              )
            : chargeOf(limit, limited, label),
        ),
      );
      const distinct = withoutTwins(charges);
      const due = await Promise.all(
        limits.map((limit, at) => unpaid(limit, distinct[at], limited.work)),
      );
      return pay(
        due.filter((each) => each !== undefined).toSorted(shortestFirst),
        limiter,
        limited,
        0,
      );
    };
  }
  const fixed = limits.map((limit) => fixedCharge(limit)).toSorted(shortestFirst);
  return (limited) => {
    const charges = fixed.map((each) => {
      const { limit, key, rate, cost } = each;
      return limit.perIp ? { limit, key: key + addressOf(limited.work), rate, cost } : each;
    });
    return pay(charges, limiter, limited, 0);
  };
}

/** A function may pick the window of a fixed limit of its name. They are then one budget, which the lower count charges. */
function withoutTwins(charges: ReadonlyArray<Charge | undefined>): Array<Charge | undefined> {
  const yieldsTo = (a: Charge, b: Charge, isLater: boolean): boolean =>
    areTwins(a, b) && (a.rate.count > b.rate.count || (a.rate.count === b.rate.count && isLater));
  return charges.map((a, at) =>
    a && charges.some((b, other) => b && yieldsTo(a, b, at > other)) ? undefined : a,
  );
}

/** The same, where the fixed limit was charged ahead of the app's guards. */
async function besideEarlyTwin(charge: Charge, work: Work): Promise<Charge | undefined> {
  const copyFunction = [...(work.get(PAYMENTS)?.values() ?? [])]
    .map((payment) => payment.charge)
    .find((paid) => paid.limit.count === 'all' && areTwins(paid, charge));
  if (!copyFunction) return charge;
  if (copyFunction.rate.count <= charge.rate.count) return undefined;
  await refund(work, (each) => each === copyFunction.limit);
  return charge;
}

function areTwins(a: Charge, b: Charge): boolean {
  return a.key === b.key && a.cost === b.cost && a.limit.count === b.limit.count;
}

/**
 * Ignores errors from callbacks. Otherwise, input that makes a callback throw would allow uncounted
 * sign-in attempts.
 */
function ignoringErrors(limit: Limit): Limit {
  const safe = <Otherwise>(
    callback: Otherwise | ((...args: unknown[]) => unknown),
    correct = (value: unknown) => value,
  ) =>
    typeof callback !== 'function'
      ? callback
      : async (...args: unknown[]) =>
          correct(await (async () => (callback as Function)(...args))().catch(() => undefined));
  const { key, skip, cost } = limit;
  return {
    ...limit,
    key: safe(key),
    skip: safe(skip),
    cost: safe(cost, (value) => (COST.accepts(value) ? value : 1)),
  };
}

/**
 * A tentative charge is kept if it is still right once the caller is known. Otherwise it is
 * refunded.
 */
async function unpaid(
  limit: Limit,
  charge: Charge | undefined,
  work: Work,
): Promise<Charge | undefined> {
  const paid = work.get(PAYMENTS)?.get(limit)?.charge;
  if (!paid) return charge && besideEarlyTwin(charge, work);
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
  limited: LimitedCall,
  index: number,
): Awaitable<true> {
  if (index === charges.length) return true;
  const paid = payOne(charges[index], limiter, limited);
  return isPromise(paid)
    ? paid.then(() => pay(charges, limiter, limited, index + 1))
    : pay(charges, limiter, limited, index + 1);
}

function payOne(
  charge: Charge,
  limiter: RateLimiter,
  limited: LimitedCall,
  since?: number,
): Awaitable<void> {
  const { key, limit } = charge;
  return andThen(limiter.charge(charge), (receipt) => {
    const isCrowdedOut =
      limit.count === 'failures' &&
      !limit.shadow &&
      receipt?.verdict.isBlocked &&
      !limited.work.aborted;
    const change = isCrowdedOut && limiter.openCharges.change(key, (since ??= performance.now()));
    return change
      ? change.then(() => payOne(charge, limiter, limited, since))
      : note(receipt, charge, limiter, limited);
  });
}

/** It throws or rejects if the charge was refused. */
function note(
  receipt: Receipt | undefined,
  charge: Charge,
  limiter: RateLimiter,
  limited: LimitedCall,
): Promise<never> | undefined {
  if (!receipt) return undefined;
  const { work } = limited;
  const { isBlocked } = receipt.verdict;
  if (!charge.limit.shadow) limited.onReceipt?.(receipt, charge);
  if (!isBlocked) return void notePayment(charge, receipt, limiter, work);
  if (charge.limit.shadow) return void noteShadowRefusal(charge, work);
  const refusal = refused(
    '@RateLimit',
    work,
    new RateLimitExceededException(charge.rate.text, retryAfter(receipt.verdict, charge)),
  );
  if (!work.get(PAYMENTS)) throw refusal;
  return refund(work, ({ cost }) => cost !== undefined).then(() => Promise.reject(refusal));
}

function noteShadowRefusal({ limit, rate }: Charge, work: Work): void {
  const { app, site } = work;
  if (!app) return;
  app.observer?.count(SHADOW_REFUSALS, site, {
    policy: '@RateLimit',
    ...(limit.name && { limit: limit.name }),
  });
  const now = app.get(Clock).now();
  const { notBefore = 0, unlogged = 0 } = shadowLogs.get(limit) ?? {};
  if (now < notBefore) return void shadowLogs.set(limit, { notBefore, unlogged: unlogged + 1 });
  shadowLogs.set(limit, { notBefore: now + SHADOW_LOG_EVERY_MS, unlogged: 0 });
  const more = unlogged > 0 ? `, and ${unlogged} more since the last such line` : '';
  app
    .get(Log)
    .warn(
      `${logText(work.label)}: the shadow limit ${limit.name ? `"${limit.name}" of ` : ''}${rate.text} would have refused this${more}.`,
    );
}

/** In seconds. Undefined for a cost above the whole limit, which no wait makes fit. */
export function retryAfter(
  { timeToBlockExpire, timeToExpire }: Verdict,
  { cost, rate }: Charge,
): number | undefined {
  return cost > rate.count ? undefined : Math.max(1, Math.ceil(timeToBlockExpire || timeToExpire));
}
