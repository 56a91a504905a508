import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import type { Log } from '../../core/model/log.js';
import { RouteSlot, WorkSlot } from '../../core/model/slots.js';
import { Exchange } from '../../core/request/exchange.js';
import { setHeader } from '../../platform/http/http.js';
import type { Awaitable } from '../../util/values.js';
import { clientAddress } from './client-address.js';
import { retryAfter, type Visitor } from './limit-check.js';
import type { Rate } from './rate.js';
import type { Verdict } from './sliding-window.js';

type Check = (visitor: Visitor) => Awaitable<true>;

export interface RateLimitPlan {
  /** Runs ahead of the app's guards, so that failed sign-ins count. */
  readonly early?: Check;
  /** Runs after `@Requires`, so that strangers cannot drain it. */
  readonly late?: Check;
  /** Whether a limit is one budget for all callers only because nobody said otherwise. */
  readonly sharedByDefault: boolean;
  readonly log: Log;
}

export const LIMIT_PLAN = new RouteSlot<RateLimitPlan>();

/** What the headers say is left. */
const REMAINING = new WorkSlot<number>();

/** The guard behind `@RateLimit`. In a test, `overrideGuard(RateLimitGuard)` replaces it. */
@Injectable()
export class RateLimitGuard implements CanActivate {
  canActivate(context: ExecutionContext): Awaitable<boolean> {
    const exchange = Exchange.of(context);
    const { early, late, log } = exchange.plan(LIMIT_PLAN);
    const check = exchange.entered ? late : early;
    if (!check) return true;
    return check({
      args: [exchange],
      address: () => clientAddress(exchange, log),
      onVerdict: (verdict, rate) => report(exchange, verdict, rate),
    });
  }
}

/** Keeps the headers on the limit with the least left. */
function report(exchange: Exchange, verdict: Verdict, { count }: Rate): void {
  const { isBlocked, totalHits, timeToExpire } = verdict;
  const remaining = isBlocked ? 0 : Math.max(0, count - totalHits);
  if (remaining > (exchange.get(REMAINING) ?? Infinity)) return;
  exchange.set(REMAINING, remaining);
  const { response } = exchange;
  const reset = String(isBlocked ? retryAfter(verdict) : timeToExpire);
  setHeader(response, 'X-RateLimit-Limit', String(count));
  setHeader(response, 'X-RateLimit-Remaining', String(remaining));
  setHeader(response, 'X-RateLimit-Reset', reset);
  if (isBlocked) setHeader(response, 'Retry-After', reset);
}
