import { type AccessCheck, noteAccessCheck } from '../../core/model/access-checks.js';
import { Log } from '../../core/model/log.js';
import { Call } from '../../core/model/planned-method.js';
import type { Declared, Policy } from '../../core/model/policy.js';
import { TAKES_USER } from '../../core/model/seams.js';
import { Step } from '../../core/model/step.js';
import { Auth, authenticate } from '../../core/request/authentication.js';
import { refused } from '../../core/request/refusals.js';
import type { RequestContext, RerouteUser } from '../../core/request/request-context.js';
import { contextParameter } from '../../core/wiring/parameter-decorator.js';
import { declare, type PolicyDecorator } from '../../core/wiring/policy-decorator.js';
import { ApiException } from '../../errors/api.exception.js';
import { Mistake } from '../../util/mistake.js';
import { CALLBACK, checkOptions, either, kind, listOf, TEXT } from '../../util/option-kinds.js';
import { type Awaitable, isRecord } from '../../util/values.js';
import { ACCESS_PLAN, type AccessPlan, type AccessRule, enforce } from './access.js';
import { CurrentRequest } from './current-request.js';
import { callerIn } from './other-transports.js';
import { RequiresGuard } from './requires.guard.js';
import { LOADS_RESOURCE, type ResourceRule } from './resources.js';

/** The options of `@Requires()`. The caller must pass each one that is set. */
export interface RequiresOptions<User = RerouteUser> {
  /** The caller needs any one of these. Default: none. */
  roles?: ReadonlyArray<string | number>;
  /** The caller needs all of these. Default: none. */
  permissions?: ReadonlyArray<string | number>;
  /** Must return exactly `true`. Alone, it needs no user. Default: none. */
  check?: (context: RequestContext<User>) => Awaitable<boolean | null | undefined>;
}

export const REQUIRES: Policy<readonly unknown[]> = {
  name: '@Requires',
  step: Step.Access,
  combine: 'add',
  isAccessPolicy: () => true,
  needsRequest: true,
  guards: [RequiresGuard],
  onRoute(route, declared) {
    const auth = route.origin.app.get(Auth);
    const plan: AccessPlan = { rules: declared.map(ruleOf), auth };
    route.needsUser = true;
    route.docs.mayFail(401, 'Authentication is required');
    route.docs.mayFail(403, 'The caller may not do this');
    if (plan.rules.some(({ load }) => load)) {
      route.set(LOADS_RESOURCE, true);
      route.docs.mayFail(404, 'The resource does not exist');
    }
    route.set(ACCESS_PLAN, plan);
    route.guard(Step.Access, RequiresGuard);
  },
  onCall({ host, label }, declared) {
    const rules = declared.map(ruleOf);
    if (rules.some(({ load }) => load)) {
      throw new Mistake(
        'option "load" of @Requires works only on an HTTP route.',
        'Load the resource in the method, and check it there.',
      );
    }
    const check = async (call: Call): Promise<void> => {
      const exchange = host?.app.get(CurrentRequest).exchange;
      if (!exchange) {
        host?.app
          .get(Log)
          .errorOnce(
            `${label} was denied: its @Requires found no request, and so no caller. In a worker, call it inside RerouteAuth.runAs().`,
          );
        throw refused(
          '@Requires',
          call,
          new ApiException(403, `${label} was called outside a request`),
        );
      }
      const noted: AccessCheck = { repeat, hasPassed: false };
      noteAccessCheck(exchange, noted);
      const auth = exchange.app.get(Auth);
      await authenticate(exchange, auth);
      await enforce({ rules, auth }, exchange, call);
      noted.hasPassed = true;
    };
    const repeat = (): Promise<void> => check(new Call([], label, host?.app));
    return (call, next) => check(call).then(next);
  },
};

function ruleOf({ value: args }: Declared<readonly unknown[]>): AccessRule {
  if (args.length === 0) return {};
  const rule = (
    args.length === 1 && isRecord(args[0]) ? args[0] : { roles: args.flat() }
  ) as AccessRule;
  const names = listOf(either(TEXT, kind('a number', Number.isFinite)));
  checkOptions('@Requires', rule, {
    roles: names,
    permissions: names,
    load: CALLBACK,
    check: CALLBACK,
  });
  // A mistyped constant would otherwise let every signed-in caller pass.
  const blank = Object.entries(rule).find(([, value]) => value === undefined);
  if (blank) {
    throw new Mistake(
      `option "${blank[0]}" of @Requires is undefined.`,
      'Give the option a value, or remove it. If you pass a constant, check that it is defined.',
    );
  }
  return rule;
}

/**
 * Refuses a caller who is not signed in (401), or who has none of `roles` (403). Rules on
 * layouts, classes and methods add up.
 * @example @Requires('admin', 'editor')
 */
export function Requires(...roles: Array<string | number>): PolicyDecorator;
export function Requires<Loaded, User = RerouteUser>(
  rule: ResourceRule<Loaded, User>,
): PolicyDecorator;
export function Requires<User = RerouteUser>(options: RequiresOptions<User>): PolicyDecorator;
export function Requires(...args: unknown[]): PolicyDecorator {
  return declare(REQUIRES, args);
}

/** Lifts the `@Requires` rules that a method or class inherits. */
export function Public(): PolicyDecorator {
  return declare(REQUIRES, false);
}

/** Injects the caller, or `undefined` if there is none. It refuses nobody. */
export const CurrentUser = contextParameter(
  '@CurrentUser',
  (route) => {
    route.needsUser = true;
    route.set(TAKES_USER, true);
  },
  ({ user }) => user,
  async (context) => {
    const caller = callerIn(context);
    if (caller) await authenticate(caller, caller.app.get(Auth));
    return caller?.user;
  },
);
