import {
  type CallHandler,
  type CanActivate,
  type ExecutionContext,
  Injectable,
  type NestInterceptor,
} from '@nestjs/common';
import { type Observable, tap } from 'rxjs';
import { READ_FORM, REFUSED_BY } from '../../core/model/seams.js';
import { RouteSlot, WorkSlot } from '../../core/model/slots.js';
import { Exchange } from '../../core/request/exchange.js';
import { clientHasLeft, whenOver } from '../../platform/http/connection.js';
import { headerSetter, setHeader } from '../../platform/http/http.js';
import type { Awaitable } from '../../util/values.js';
import { type LimitCheck, retryAfter } from './limit-check.js';
import type { Charge, Receipt, LimitedCall } from './limit.js';
import { endPayments } from './payments.js';

export interface RateLimitPlan {
  /** Runs ahead of the app's guards, so that failed sign-ins count. */
  readonly early?: LimitCheck;
  /** Runs after `@Requires`, so that anonymous callers cannot use up the limit. */
  readonly late?: LimitCheck;
  /** Whether a limit is one budget for all callers only because nobody said otherwise. */
  readonly sharedByDefault: boolean;
  /** Whether a limit gives back what succeeds, or what fails. */
  readonly countsOutcomes: boolean;
  /** Whether a callback may want a field of the form, such as the name that a sign-in is for. */
  readonly mayReadForm: boolean;
  /** How often the app has put this guard on the route itself. Those copies run first, and do nothing. */
  readonly copies: number;
}

export const LIMIT_PLAN = new RouteSlot<RateLimitPlan>();

/** What the headers say is left. */
const REMAINING = new WorkSlot<number>();

const COPIES_PASSED = new WorkSlot<number>();
/** Unset until every guard has passed. */
const OUTCOME = new WorkSlot<{ result?: unknown } | { error: unknown }>();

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
    const client = new Client(exchange);
    if (!exchange.entered) {
      if (plan.countsOutcomes) endWhenOver(exchange);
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

function endWhenOver(exchange: Exchange): void {
  const { response } = exchange;
  whenOver(response, () => {
    const outcome = exchange.get(OUTCOME);
    const status = response.statusCode;
    const hasFailed = !outcome || 'error' in outcome || status >= 400;
    const isJudged = outcome !== undefined || exchange.get(REFUSED_BY) !== '@RateLimit';
    void endPayments(
      exchange,
      [exchange],
      clientHasLeft(response) ? undefined : { ...outcome, status, hasFailed, isJudged },
    );
  });
}

/** A throw is a failure, whatever status a filter or a hook makes of it. */
export class OutcomeInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    exchange.set(OUTCOME, {});
    return next.handle().pipe(
      tap({
        next: (result) => exchange.set(OUTCOME, { result }),
        error: (error: unknown) => exchange.set(OUTCOME, { error }),
      }),
    );
  }
}

class Client implements LimitedCall {
  constructor(readonly work: Exchange) {}

  get args(): unknown[] {
    return [this.work];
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
