// Checks the rules of `@Requires` against a caller.
import { HttpException } from '@nestjs/common';
import { Log } from '../../core/model/log.js';
import { RouteSlot } from '../../core/model/slots.js';
import type { Work } from '../../core/model/work.js';
import type { Auth } from '../../core/request/authentication.js';
import type { Exchange } from '../../core/request/exchange.js';
import { refused } from '../../core/request/refusals.js';
import type { RequestContext } from '../../core/request/request-context.js';
import { ApiException } from '../../errors/api.exception.js';
import { rawResponse, setEncodedHeaders } from '../../platform/http/http.js';
import { isObject, toList } from '../../util/values.js';
import { loadResource } from './resources.js';

export interface AccessRule {
  readonly roles?: ReadonlyArray<string | number>;
  readonly permissions?: ReadonlyArray<string | number>;
  readonly load?: (context: RequestContext) => unknown;
  readonly check?: (context: RequestContext, resource?: unknown) => unknown;
}

export interface AccessPlan {
  readonly rules: readonly AccessRule[];
  readonly auth: Auth;
}

export const ACCESS_PLAN = new RouteSlot<AccessPlan>();

/** Throws a 401 or a 403 unless every rule lets the caller pass. */
export async function enforce(
  { rules, auth }: AccessPlan,
  exchange: Exchange,
  work: Work = exchange,
): Promise<void> {
  const refuse = (): never => {
    throw refused('@Requires', work, refusal(auth, exchange));
  };
  for (const rule of rules) {
    if (!(await isEligible(rule, auth, exchange))) refuse();
    if (!rule.load && !(await passes(rule, exchange))) refuse();
  }
  // Nothing is loaded for a caller whom another rule refuses.
  for (const rule of rules) {
    if (rule.load && !(await passes(rule, exchange, await loadResource(rule.load, exchange)))) {
      refuse();
    }
  }
}

async function isEligible(
  { roles, permissions, check, load }: AccessRule,
  auth: Auth,
  exchange: Exchange,
): Promise<boolean> {
  const { user } = exchange;
  if (!user && (roles || permissions || load || !check)) return false;
  if (roles) {
    const held = namesIn(await auth.getRoles(user));
    if (!roles.some((role) => held.includes(role))) return lacks(held, 'getRoles', exchange);
  }
  if (permissions) {
    const held = namesIn(await auth.getPermissions(user));
    if (!permissions.every((permission) => held.includes(permission))) {
      return lacks(held, 'getPermissions', exchange);
    }
  }
  return true;
}

async function passes(
  { check }: AccessRule,
  exchange: Exchange,
  ...resource: [unknown?]
): Promise<boolean> {
  try {
    return !check || (await check(exchange, ...resource)) === true;
  } catch (error) {
    // A check that reads the user is expected to throw when there is none, so that is not logged.
    if (exchange.user && !(error instanceof HttpException)) {
      exchange.app.get(Log).error(`An access check on ${exchange.path} threw, so it denied`, error);
    }
    return false;
  }
}

/**
 * A role or permission that is an object never matches a name, and a plain 403 would not explain
 * why.
 */
function lacks(held: readonly unknown[], option: string, { app }: Exchange): false {
  if (held.some(isObject)) {
    app
      .get(Log)
      .warnOnce(
        `@Requires compares names, and found an object on a user. Give the module auth.${option} to map it to its name.`,
      );
  }
  return false;
}

function namesIn(value: unknown): readonly unknown[] {
  return value instanceof Set ? [...value] : toList(value);
}

function refusal({ authenticators }: Auth, exchange: Exchange): ApiException {
  if (exchange.user) return new ApiException(403, 'Insufficient permissions');
  const challenges = new Set(authenticators.map(({ challenge }) => challenge ?? 'Bearer'));
  const headers = { 'WWW-Authenticate': [...challenges].join(', ') || 'Bearer' };
  // Set here too, for the case that another filter than ours answers.
  if (!rawResponse(exchange.response).headersSent) setEncodedHeaders(exchange.response, headers);
  return new ApiException(401, 'Authentication required', { headers });
}
