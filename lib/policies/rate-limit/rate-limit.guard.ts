import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import type { Log } from '../../core/model/log.js';
import { RouteSlot, WorkSlot } from '../../core/model/slots.js';
import { Exchange } from '../../core/request/exchange.js';
import { clientHasLeft, whenOver } from '../../platform/http/connection.js';
import { headerSetter, setHeader } from '../../platform/http/http.js';
import type { Awaitable } from '../../util/values.js';
import { clientAddress } from './client-address.js';
import { type LimitCheck, refundSuccess, retryAfter } from './limit-check.js';
import type { Charge, Visitor } from './limit.js';
import type { Receipt } from './rate-limiter.js';

export interface RateLimitPlan {
  /** Runs ahead of the app's guards, so that failed sign-ins count. */
  readonly early?: LimitCheck;
  /** Runs after `@Requires`, so that strangers cannot drain it. */
  readonly late?: LimitCheck;
  /** Whether a limit is one budget for all callers only because nobody said otherwise. */
  readonly sharedByDefault: boolean;
  readonly countsFailures: boolean;
  readonly log: Log;
}

export const LIMIT_PLAN = new RouteSlot<RateLimitPlan>();

/** What the headers say is left. */
const REMAINING = new WorkSlot<number>();

const setLimit = headerSetter('X-RateLimit-Limit');
const setRemaining = headerSetter('X-RateLimit-Remaining');
const setReset = headerSetter('X-RateLimit-Reset');

/** The guard behind `@RateLimit`. In a test, `overrideGuard(RateLimitGuard)` replaces it. */
@Injectable()
export class RateLimitGuard implements CanActivate {
  canActivate(context: ExecutionContext): Awaitable<boolean> {
    const exchange = Exchange.of(context);
    const { early, late, countsFailures, log } = exchange.plan(LIMIT_PLAN);
    const check = exchange.entered ? late : early;
    if (!check) return true;
    if (countsFailures && !exchange.entered) {
      const { response } = exchange;
      whenOver(response, () => {
        if (response.statusCode < 400 && !clientHasLeft(response)) void refundSuccess(exchange);
      });
    }
    return check(new Client(exchange, log));
  }
}

class Client implements Visitor {
  constructor(
    readonly work: Exchange,
    private readonly log: Log,
  ) {}

  get args(): unknown[] {
    return [this.work];
  }

  address(): string {
    return clientAddress(this.work, this.log);
  }

  onReceipt(receipt: Receipt, charge: Charge): void {
    report(this.work, receipt, charge);
  }
}

/** Keeps the headers on the limit that refused, or else on the one with the least left. */
function report(exchange: Exchange, { verdict, held }: Receipt, charge: Charge): void {
  const { count } = charge.rate;
  const remaining = Math.max(0, count - held);
  if (!verdict.isBlocked && remaining > (exchange.get(REMAINING) ?? Infinity)) return;
  exchange.set(REMAINING, remaining);
  const { response } = exchange;
  const wait = verdict.isBlocked ? retryAfter(verdict, charge) : undefined;
  setLimit(response, String(count));
  setRemaining(response, String(remaining));
  setReset(response, String(wait ?? verdict.timeToExpire));
  if (wait) setHeader(response, 'Retry-After', String(wait));
}
