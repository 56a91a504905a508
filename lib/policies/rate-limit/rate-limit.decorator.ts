import { ApplicationConfig } from '@nestjs/core';
import { Log } from '../../core/model/log.js';
import type { Route } from '../../core/model/planned-route.js';
import type { Declared, Policy } from '../../core/model/policy.js';
import { type HeaderDocs, RETRY_AFTER } from '../../core/model/route-docs.js';
import { Step } from '../../core/model/step.js';
import type { RequestContext } from '../../core/request/request-context.js';
import { appGuardsOn, unequipped } from '../../core/wiring/equip-handler.js';
import { declare, type PolicyDecorator } from '../../core/wiring/policy-decorator.js';
import { skipsThrottle } from '../../platform/nest/nest-metadata.js';
import { Mistake } from '../../util/mistake.js';
import { keepCharges, type LimitCheck, limitCheck, refundSuccess } from './limit-check.js';
import { hasCallback, type Limit } from './limit.js';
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
import { RateLimiter } from './rate-limiter.js';

const count = (description: string): HeaderDocs => ({ description, schema: { type: 'integer' } });

const LIMIT_HEADERS = {
  ...RETRY_AFTER,
  'X-RateLimit-Limit': count('What the tightest limit allows in its window'),
  'X-RateLimit-Remaining': count('What is left of it'),
  'X-RateLimit-Reset': count('Seconds until its window ends'),
};

export const RATE_LIMIT: Policy<Written> = {
  name: '@RateLimit',
  step: Step.Limits,
  combine: 'stack',
  isGate: () => true,
  guards: [RateLimitGuard],
  onRoute(route, declared) {
    const { app, method, paths, variant, label } = route.origin;
    const limiter = app.get(RateLimiter);
    const stack = declared.map(({ value }) => readOptions(value));
    const owner = `${method === 'HEAD' ? 'GET' : method} ${paths[0]} ${variant}`;
    const counted = stack.map((options) => !isSkipped(route, options, declared[0]));
    const limits = toLimits(stack, owner, limiter.options.perIp).filter((_, at) => counted[at]);
    if (limits.length === 0) return;

    const checkOf = (some: Limit[], tentative?: boolean): LimitCheck | undefined =>
      some.length > 0 ? limitCheck(some, limiter, label, tentative) : undefined;
    // A refusal by the app's guard is a failure, so such a limit is charged ahead of it. If it has a
    // callback, that is asked again once the caller is known.
    const isEarly = (limit: Limit): boolean =>
      limit.countsFailures || (limit.perIp && !hasCallback(limit));
    const plan: RateLimitPlan = {
      early: checkOf(limits.filter(isEarly), true),
      late: checkOf(limits.filter((limit) => !isEarly(limit) || hasCallback(limit))),
      countsFailures: limits.some(({ countsFailures }) => countsFailures),
      mayReadForm: limits.some((limit) => limit.countsFailures && hasCallback(limit)),
      sharedByDefault: stack.some(
        ({ perIp = limiter.options.perIp, key }, at) => counted[at] && perIp === undefined && !key,
      ),
      copies: [
        ...[route.origin.controller, unequipped(route.handler)].flatMap(appGuardsOn),
        ...app.get(ApplicationConfig).getGlobalGuards(),
      ].filter((guard) => guard === RateLimitGuard || guard instanceof RateLimitGuard).length,
      log: app.get(Log),
    };
    route.needsUser ||= limits.some(hasCallback);
    // In both places, since the module's `perIp` may differ between apps that share this class.
    route.entry.push(RateLimitGuard);
    route.set(LIMIT_PLAN, plan);
    route.docs.mayFail(
      429,
      'A rate limit is used up. Wait for Retry-After seconds.',
      LIMIT_HEADERS,
    );
    if (limiter.options.onStoreError === 'deny') {
      route.docs.mayFail(503, 'The rate limit store is unavailable');
    }
    route.guard(Step.Limits, RateLimitGuard);
    if (plan.countsFailures) route.intercept(Step.Outcome, new OutcomeInterceptor());
  },
  onCall({ host, label }, declared) {
    const limits = toLimits(
      declared.map(({ value }) => readOptions(value)),
      `${host?.id} ${label}`,
    );
    if (limits.some(({ perIp }) => perIp)) {
      throw new Mistake(
        'option "perIp" of @RateLimit needs a request, and this is a provider.',
        'Use key, a function of the arguments.',
      );
    }
    if (!host) return undefined;
    const check = limitCheck(limits, host.app.get(RateLimiter), label);
    return async (call, next) => {
      try {
        await check({ args: call.args, work: call, address: () => '' });
        const result = await next();
        await refundSuccess(call);
        return result;
      } finally {
        keepCharges(call);
      }
    };
  },
};

/** `@SkipThrottle()` lifts a limit that is inherited. Beside a limit, it is meant for Nest's own throttler. */
function isSkipped(
  { handler, origin }: Route,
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
export function warnOfSharedBudgets(routes: readonly Route[], log: Log): void {
  const shared = routes
    .filter((route) => route.get(LIMIT_PLAN)?.sharedByDefault)
    .map(({ origin }) => `${origin.method} ${origin.paths[0]} (${origin.label})`);
  if (shared.length === 0) return;
  log.warn(
    `These rate limits are one budget for all callers: ${shared.join(', ')}. ` +
      'Add perIp: true or a key for a budget each, or perIp: false if that is meant.',
  );
}

/** A decorator cannot tell a route from a provider's method, whose callbacks may take more arguments. */
type Unannotated = [RequestContext, ...never[]];

/**
 * Admits at most so many requests in any span of that length. Without `perIp` or `key`, that is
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
