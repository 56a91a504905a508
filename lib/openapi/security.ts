import { policiesOf } from '../core/model/declaration-registry.js';
import type { RoutePlan } from '../core/model/route-plan.js';
import { ACCESS_PLAN } from '../policies/auth/access.js';
import type { Authenticator } from '../policies/auth/authenticators.js';
import { REQUIRES } from '../policies/auth/requires.decorator.js';
import type { Schema } from '../schema/model.js';

/** Under the name that `@ApiBearerAuth()` refers to. */
export const BEARER = { bearer: { type: 'http', scheme: 'bearer' } };

/** As in `WWW-Authenticate`, what is no API key is taken for a bearer token. */
export function schemesOf(authenticators: readonly Authenticator[]): Record<string, Schema> {
  const schemes = authenticators.map(({ apiKeyHeader: name }) =>
    name ? { [name.replace(/[^\w.-]/g, '_')]: { type: 'apiKey', in: 'header', name } } : BEARER,
  );
  return schemes.length > 0 ? Object.assign({}, ...schemes) : BEARER;
}

/** Our schemes, each under the app's name for it if the app has described it too. */
export function underNamesOf(
  written: Record<string, Schema>,
  ours: Record<string, Schema>,
): Record<string, Schema> {
  const idOf = ({ type, scheme, name, in: place }: Schema): string =>
    [type, ...(type === 'http' ? [scheme] : [place, name])].join().toLowerCase();
  return Object.fromEntries(
    Object.entries(ours).map(
      (own) => Object.entries(written).find(([, other]) => idOf(other) === idOf(own[1])) ?? own,
    ),
  );
}

export function saysPublic({ origin: { controller, key, mount } }: RoutePlan): boolean {
  return policiesOf(controller, key, mount?.layouts).some(
    ([policy, declared]) => policy === REQUIRES && declared.length === 0,
  );
}

/** The ways to sign in for a route, of which any one will do. */
export function securityOf(
  route: RoutePlan,
  schemes: object,
): Array<Record<string, string[]>> | undefined {
  const rules = route.get(ACCESS_PLAN)?.rules;
  if (!rules) return undefined;
  const needsNoUser = rules.every(
    ({ roles, permissions, check }) => check && !roles && !permissions,
  );
  return [...Object.keys(schemes).map((name) => ({ [name]: [] })), ...(needsNoUser ? [{}] : [])];
}
