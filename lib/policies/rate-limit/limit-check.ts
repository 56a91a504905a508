import { RateLimitExceededException } from '../../errors/exceptions.js';
import { at } from '../../util/mistake.js';
import { digest, textOf } from '../../util/text.js';
import { andThen, type Awaitable } from '../../util/values.js';
import type { RateLimiter } from './rate-limiter.js';
import { parseRate, type Rate } from './rate.js';
import type { Verdict } from './sliding-window.js';

/** One declared limit. `Args` is what its callbacks get. */
export interface Limit<Args extends unknown[] = unknown[]> {
  /** Names the route or the shared budget, and the place of this limit among its like. */
  readonly budget: string;
  readonly rate: Rate | ((...args: Args) => unknown);
  readonly perIp: boolean;
  readonly key?: (...args: Args) => unknown;
  readonly skip?: (...args: Args) => unknown;
}

/** Who a limit is counting, and where its answer goes. */
export interface Visitor {
  readonly args: unknown[];
  address(): string;
  onVerdict?(verdict: Verdict, rate: Rate): void;
}

interface Charge {
  readonly key: string;
  readonly rate: Rate;
}

export function hasCallback({ rate, key, skip }: Limit): boolean {
  return typeof rate === 'function' || key !== undefined || skip !== undefined;
}

/** Makes the check of a stack of limits. It throws a 429 at the first that refuses. */
export function limitCheck(
  limits: readonly Limit[],
  limiter: RateLimiter,
  label: string,
): (visitor: Visitor) => Awaitable<true> {
  if (limits.some(hasCallback)) {
    return async (visitor) => {
      const charges = await Promise.all(limits.map((limit) => chargeOf(limit, visitor, label)));
      return pay(charges.flat().toSorted(shortestFirst), limiter, visitor, 0);
    };
  }
  const fixed = limits
    .map(({ budget, rate, perIp }) => ({ ...charge(budget, rate as Rate, ''), perIp }))
    .toSorted(shortestFirst);
  return (visitor) => {
    const charges = fixed.map((each) =>
      each.perIp ? { key: each.key + visitor.address(), rate: each.rate } : each,
    );
    return pay(charges, limiter, visitor, 0);
  };
}

function shortestFirst(a: Charge, b: Charge): number {
  return a.rate.window - b.rate.window;
}

// The count is no part of the key, so a caller who changes plan keeps the hits so far.
function charge(budget: string, rate: Rate, who: string): Charge {
  return { key: `${budget} ${rate.window} ${who}`, rate };
}

async function chargeOf(limit: Limit, visitor: Visitor, label: string): Promise<Charge[]> {
  if (await limit.skip?.(...visitor.args)) return [];
  let { rate } = limit;
  if (typeof rate === 'function') {
    const text = await rate(...visitor.args);
    rate = at(label, () => parseRate(text));
  }
  const key = await limit.key?.(...visitor.args);
  const hasKey = key !== undefined && key !== null && key !== '' && key !== false;
  // Hashed, since a key is often a credential.
  const who = hasKey ? `#${digest(textOf(key) ?? JSON.stringify(key))}` : '';
  const byAddress = limit.perIp || (limit.key !== undefined && !hasKey);
  return [charge(limit.budget, rate, byAddress ? `${who} ${visitor.address()}`.trim() : who)];
}

function pay(
  charges: readonly Charge[],
  limiter: RateLimiter,
  visitor: Visitor,
  index: number,
): Awaitable<true> {
  if (index === charges.length) return true;
  const { key, rate } = charges[index];
  return andThen(limiter.hit(key, rate), (verdict) => {
    if (verdict) visitor.onVerdict?.(verdict, rate);
    if (verdict?.isBlocked) throw new RateLimitExceededException(rate.text, retryAfter(verdict));
    return pay(charges, limiter, visitor, index + 1);
  });
}

export function retryAfter({ timeToBlockExpire, timeToExpire }: Verdict): number {
  return Math.max(1, Math.ceil(timeToBlockExpire || timeToExpire));
}
