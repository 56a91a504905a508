import { authenticate } from '../core/authentication.js';
import { contextParameter } from '../core/context.decorators.js';
import { declare, type PolicyDecorator } from '../core/declare.js';
import { CALLBACK, checkOptions, listOf, TEXT } from '../core/options.js';
import { Mistake } from '../core/mistake.js';
import type { Declared, Policy } from '../core/policy.js';
import type { RequestContext, RerouteUser } from '../core/request-context.js';
import { Step } from '../core/route.js';
import { Settings } from '../core/settings.js';
import { type Awaitable, isRecord } from '../core/values.js';
import { ApiException } from '../errors/api.exception.js';
import { type AccessPlan, type AccessRule, enforce } from './access.js';
import { CurrentRequest } from './current-request.js';
import { RequiresGuard } from './requires.guard.js';

export interface RequiresOptions<User = RerouteUser> {
  /** The caller needs any one of these. */
  roles?: readonly string[];
  /** The caller needs all of these. */
  permissions?: readonly string[];
  /** Must return exactly `true`. Alone, it needs no user. */
  check?: (context: RequestContext<User>) => Awaitable<boolean | null | undefined>;
}

export const REQUIRES: Policy<readonly unknown[]> = {
  name: '@Requires',
  step: Step.Access,
  combine: 'add',
  guards: [RequiresGuard],
  onRoute(route, declared) {
    const { auth } = route.origin.app.get(Settings);
    const plan: AccessPlan = { rules: declared.map(ruleOf), auth };
    route.needsUser = true;
    route.guard(Step.Access, RequiresGuard, plan);
  },
  onCall({ host, label }, declared) {
    const rules = declared.map(ruleOf);
    return async (_, next) => {
      const exchange = host?.app.get(CurrentRequest).exchange;
      if (!exchange) throw new ApiException(403, `${label} was called outside a request`);
      const { auth } = exchange.app.get(Settings);
      await authenticate(exchange, auth);
      await enforce({ rules, auth }, exchange);
      return next();
    };
  },
};

function ruleOf({ value: args }: Declared<readonly unknown[]>): AccessRule {
  if (args.length === 0) return {};
  const rule = (
    args.length === 1 && isRecord(args[0]) ? args[0] : { roles: args.flat() }
  ) as AccessRule;
  const names = listOf(TEXT);
  checkOptions('@Requires', rule, { roles: names, permissions: names, check: CALLBACK });
  // A mistyped constant would otherwise let every signed-in caller pass.
  const blank = Object.entries(rule).find(([, value]) => value === undefined);
  if (blank) {
    throw new Mistake(`option "${blank[0]}" of @Requires is undefined.`, 'Set it or remove it.');
  }
  return rule;
}

/**
 * Refuses a caller who is not signed in (401), or who has none of `roles` (403). Rules on
 * layouts, classes and methods add up.
 * @example @Requires('admin', 'editor')
 */
export function Requires(...roles: string[]): PolicyDecorator;
export function Requires<User = RerouteUser>(options: RequiresOptions<User>): PolicyDecorator;
export function Requires(...args: unknown[]): PolicyDecorator {
  return declare(REQUIRES, args);
}

/** Lifts the `@Requires` rules that a method or class inherits. */
export function Public(): PolicyDecorator {
  return declare(REQUIRES, false);
}

/** Injects the caller, or `undefined` if there is none. It refuses nobody. */
export const CurrentUser = contextParameter('@CurrentUser', true, ({ user }) => user);
