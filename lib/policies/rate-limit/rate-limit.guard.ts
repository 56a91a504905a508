import {
  type CallHandler,
  type CanActivate,
  type ExecutionContext,
  Injectable,
  type NestInterceptor,
} from '@nestjs/common';
import { type Observable, tap } from 'rxjs';
import type { Log } from '../../core/model/log.js';
import { READ_FORM } from '../../core/model/seams.js';
import { RouteSlot, WorkSlot } from '../../core/model/slots.js';
import { Exchange } from '../../core/request/exchange.js';
import { clientHasLeft, whenOver } from '../../platform/http/connection.js';
import { headerSetter, setHeader } from '../../platform/http/http.js';
import type { Awaitable } from '../../util/values.js';
import { clientAddress } from './client-address.js';
import { keepCharges, type LimitCheck, refundSuccess, retryAfter } from './limit-check.js';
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
  /** Whether a callback may want a field of the form, such as the name that a sign-in is for. */
  readonly mayReadForm: boolean;
  /** How often the app has put this guard on the route itself. Those copies run first, and do nothing. */
  readonly copies: number;
  readonly log: Log;
}

export const LIMIT_PLAN = new RouteSlot<RateLimitPlan>();

/** What the headers say is left. */
const REMAINING = new WorkSlot<number>();

const COPIES_PASSED = new WorkSlot<number>();
/** False until every guard has passed, and again once something has thrown. */
const IS_GOING_WELL = new WorkSlot<boolean>();

const setLimit = headerSetter('X-RateLimit-Limit');
const setRemaining = headerSetter('X-RateLimit-Remaining');
const setReset = headerSetter('X-RateLimit-Reset');

/** The guard behind `@RateLimit`. In a test, `overrideGuard(RateLimitGuard)` replaces it. */
@Injectable()
export class RateLimitGuard implements CanActivate {
  canActivate(context: ExecutionContext): Awaitable<boolean> {
    // In @UseGuards(), it may meet a route with no limit, or one whose check has run.
    const exchange = context.getType() === 'http' ? Exchange.find(context) : undefined;
    const plan = exchange?.route?.get(LIMIT_PLAN);
    if (!exchange || !plan) return true;
    const client = new Client(exchange, plan.log);
    if (!exchange.entered) {
      if (plan.countsFailures) settleWhenOver(exchange);
      return plan.early?.(client) ?? true;
    }
    const { late } = plan;
    if (
      !late ||
      (plan.copies > 0 &&
        exchange.set(COPIES_PASSED, (exchange.get(COPIES_PASSED) ?? 0) + 1) <= plan.copies)
    ) {
      return true;
    }
    const reading = plan.mayReadForm && exchange.route!.get(READ_FORM)?.(exchange);
    return reading ? reading.then(() => late(client)) : late(client);
  }
}

function settleWhenOver(exchange: Exchange): void {
  const { response } = exchange;
  whenOver(response, () => {
    const succeeded =
      exchange.get(IS_GOING_WELL) && response.statusCode < 400 && !clientHasLeft(response);
    if (succeeded) void refundSuccess(exchange);
    keepCharges(exchange);
  });
}

/** A throw is a failure, whatever status a filter or a hook makes of it. */
export class OutcomeInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    exchange.set(IS_GOING_WELL, true);
    return next.handle().pipe(tap({ error: () => exchange.set(IS_GOING_WELL, false) }));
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
