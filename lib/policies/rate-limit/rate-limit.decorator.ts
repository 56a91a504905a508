import { ApplicationConfig } from '@nestjs/core';
import { Log } from '../../core/model/log.js';
import type { RoutePlan } from '../../core/model/route-plan.js';
import type { Declared, Policy } from '../../core/model/policy.js';
import { type HeaderDocs, RETRY_AFTER } from '../../core/model/route-docs.js';
import { REFUND_COST, SETTLE } from '../../core/model/seams.js';
import { Step } from '../../core/model/step.js';
import type { Work } from '../../core/model/work.js';
import { checkGrouping } from '../../core/request/caller.js';
import type { RequestContext } from '../../core/request/request-context.js';
import { appGuardsOn, unenhanced } from '../../core/wiring/enhance-handler.js';
import { declare, type PolicyDecorator } from '../../core/wiring/policy-decorator.js';
import { statusOf } from '../../errors/status.js';
import { skipsThrottle } from '../../platform/nest/nest-metadata.js';
import { Mistake, show } from '../../util/mistake.js';
import { type LimitCheck, limitCheck } from './limit-check.js';
import { COST, hasCallback, type Limit } from './limit.js';
import { endPayments, refund, settlePayments } from './payments.js';
import {
  LIMIT_PLAN,
  OutcomeInterceptor,
  RateLimitGuard,
  type RateLimitPlan,
} from './rate-limit.guard.js';
import {
  type Options,
  type RateLimitOptions,
  type RateLimitValue,
  readOptions,
  toLimits,
  type Written,
} from './rate-limit.options.js';
import { needsOwnStorage, RateLimiter } from './rate-limiter.js';
import { CALENDAR_MONTH } from './sliding-window.js';

const count = (description: string): HeaderDocs => ({ description, schema: { type: 'integer' } });

const LIMIT_HEADERS = {
  ...RETRY_AFTER,
  'X-RateLimit-Limit': count('What the tightest limit allows in its window'),
  'X-RateLimit-Remaining': count('What is left of it'),
  'X-RateLimit-Reset': count('Seconds until some of it comes back'),
};

export const RATE_LIMIT: Policy<Written> = {
  name: '@RateLimit',
  step: Step.Limits,
  combine: 'stack',
  isAccessPolicy: () => true,
  guards: [RateLimitGuard],
  onRoute(route, declared) {
    const { app, method, paths, variant, label } = route.origin;
    const limiter = app.get(RateLimiter);
    const stack = declared.map(({ value }) => readOptions(value));
    const owner = `${method === 'HEAD' ? 'GET' : method} ${paths[0]} ${variant}`;
    const counted = stack.map((options) => !isSkipped(route, options, declared[0]));
    const limits = toLimits(stack, owner, limiter.options.perIp).filter((_, at) => counted[at]);
    if (limits.length === 0) return;
    register(limits, limiter);

    const checkOf = (some: Limit[], tentative?: boolean): LimitCheck | undefined =>
      some.length > 0 ? limitCheck(some, limiter, label, tentative) : undefined;
    // A refusal by the app's guard is a failure, so such a limit is charged ahead of it. If it has a
    // callback, that is asked again once the caller is known.
    const isEarly = (limit: Limit): boolean =>
      limit.count === 'failures' || (limit.perIp && !hasCallback(limit));
    const plan: RateLimitPlan = {
      early: checkOf(limits.filter(isEarly), true),
      late: checkOf(limits.filter((limit) => !isEarly(limit) || hasCallback(limit))),
      countsOutcomes: limits.some((limit) => limit.count !== 'all'),
      mayReadForm: limits.some((limit) => limit.count === 'failures' && hasCallback(limit)),
      sharedByDefault: stack.some(
        ({ perIp = limiter.options.perIp, key, perUser }, at) =>
          counted[at] && perIp === undefined && !key && !perUser,
      ),
      copies: [
        ...[route.origin.controller, unenhanced(route.handler)].flatMap(appGuardsOn),
        ...app.get(ApplicationConfig).getGlobalGuards(),
      ].filter((guard) => guard === RateLimitGuard || guard instanceof RateLimitGuard).length,
    };
    route.needsUser ||= limits.some(hasCallback);
    // In both places, since the module's `perIp` may differ between apps that share this class.
    route.entry.push(RateLimitGuard);
    route.set(LIMIT_PLAN, plan);
    if (limits.some(({ shadow }) => !shadow)) {
      route.docs.mayFail(
        429,
        'A rate limit is used up. Wait for Retry-After seconds.',
        LIMIT_HEADERS,
      );
    }
    if (limits.some((limit) => limiter.ruleOf(limit) === 'deny')) {
      route.docs.mayFail(503, 'The rate limit store is unavailable');
    }
    if (stack.some(({ name }) => name)) route.set(SETTLE, settlerFor(stack, limiter, label));
    if (limits.some(({ cost }) => cost !== undefined)) {
      route.set(REFUND_COST, (request) => refund(request, ({ cost }) => cost !== undefined));
    }
    route.guard(Step.Limits, RateLimitGuard);
    if (plan.countsOutcomes) route.intercept(Step.Outcome, new OutcomeInterceptor());
  },
  onCall(method, declared) {
    const { host, label } = method;
    const limits = toLimits(
      declared.map(({ value }) => readOptions(value)),
      `${host?.id} ${label}`,
    );
    for (const limit of limits) checkGrouping(limit, '@RateLimit', method);
    if (!host) return undefined;
    const limiter = host.app.get(RateLimiter);
    register(limits, limiter);
    const check = limitCheck(limits, limiter, label);
    return async (call, next) => {
      let isJudged = false;
      try {
        await check({ args: call.args, work: call });
        isJudged = true;
        const result = await next();
        await endPayments(call, call.args, { status: 200, result, hasFailed: false, isJudged });
        return result;
      } catch (error) {
        await endPayments(call, call.args, {
          status: statusOf(error),
          error,
          hasFailed: true,
          isJudged,
        });
        throw error;
      }
    };
  },
};

/** Makes the limits known by their names, and refuses what the storage cannot serve. */
function register(limits: readonly Limit[], limiter: RateLimiter): void {
  limiter.named.add(limits);
  if (limiter.keepsLedger) return;
  if (limits.some((limit) => limit.count !== 'all' || limit.cost !== undefined)) {
    throw needsOwnStorage('cost and count of @RateLimit need');
  }
  if (limits.some(({ rate }) => typeof rate !== 'function' && rate.window === CALENDAR_MONTH)) {
    throw needsOwnStorage('A limit for a calendar month needs');
  }
}

function settlerFor(
  stack: readonly Options[],
  limiter: RateLimiter,
  label: string,
): (request: Work, name: string, amount: number) => Promise<void> {
  const names = new Set(stack.flatMap(({ name }) => name ?? []));
  return (request, name, amount) => {
    if (!names.has(name)) {
      throw new Mistake(
        `${label}: settle() found no limit named ${show(name)}.`,
        `This route has: ${[...names].join(', ')}.`,
      );
    }
    if (!COST.accepts(amount)) {
      throw new Mistake(
        `${label}: settle() got the amount ${show(amount)}.`,
        `Pass ${COST.expects}.`,
      );
    }
    if (!limiter.keepsLedger) throw needsOwnStorage('settle() needs');
    return settlePayments(request, name, amount);
  };
}

/** `@SkipThrottle()` lifts a limit that is inherited. Beside a limit, it is meant for Nest's own throttler. */
function isSkipped(
  { handler, origin }: RoutePlan,
  { name }: Options,
  { onMethod, owner, isDefault }: Declared<unknown>,
): boolean {
  const onHandler = skipsThrottle(handler, name);
  if (onMethod) return Boolean(onHandler) && !skipsThrottle(owner.prototype[origin.key], name);
  return (
    onHandler ??
    (skipsThrottle(origin.controller, name) === true && (isDefault || !skipsThrottle(owner, name)))
  );
}

/** Says once which routes any one caller can use up for all the others. */
export function warnOfSharedBudgets(routes: readonly RoutePlan[], log: Log): void {
  const shared = routes
    .filter((route) => route.get(LIMIT_PLAN)?.sharedByDefault)
    .map(({ origin }) => `${origin.method} ${origin.paths[0]} (${origin.label})`);
  if (shared.length === 0) return;
  log.warn(
    `These rate limits are one budget for all callers: ${shared.join(', ')}. ` +
      'Add perIp: true or a key to give each caller a budget, or perIp: false to keep one shared budget.',
  );
}

/** A decorator cannot tell a route from a provider's method, whose callbacks may take more arguments. */
type Unannotated = [RequestContext, ...never[]];

/**
 * Admits at most so many requests in any span of that length. Without `perIp`, `perUser` or `key`, that is
 * one budget for all callers together.
 * @example @RateLimit('5/min', { perIp: true })
 */
export function RateLimit<Args extends unknown[] = Unannotated>(
  limit: RateLimitValue<Args> | RateLimitOptions<Args>,
  options?: Omit<RateLimitOptions<Args>, 'limit'>,
): PolicyDecorator;
/** For callbacks without annotations, of which a later one takes more arguments than the first. */
export function RateLimit(
  limit: RateLimitValue<Unannotated> | RateLimitOptions<Unannotated>,
  options?: Omit<RateLimitOptions<Unannotated>, 'limit'>,
): PolicyDecorator;
export function RateLimit(limit: unknown, options?: unknown): PolicyDecorator {
  return declare(RATE_LIMIT, [limit, options]);
}
