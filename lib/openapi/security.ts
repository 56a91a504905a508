import type { Route } from '../core/model/planned-route.js';
import { ACCESS_PLAN } from '../policies/auth/access.js';
import type { Authenticator } from '../policies/auth/authenticators.js';
import type { Schema } from '../schema/json-schema.js';

/** Under the name that `@ApiBearerAuth()` refers to. */
export const BEARER = { bearer: { type: 'http', scheme: 'bearer' } };

/** As in `WWW-Authenticate`, what is no API key is taken for a bearer token. */
export function schemesOf(authenticators: readonly Authenticator[]): Record<string, Schema> {
  const schemes = authenticators.map(({ apiKeyHeader: name }) =>
    name ? { [name.replace(/[^\w.-]/g, '_')]: { type: 'apiKey', in: 'header', name } } : BEARER,
  );
  return schemes.length > 0 ? Object.assign({}, ...schemes) : BEARER;
}

/** The ways to sign in for a route, of which any one will do. */
export function securityOf(
  route: Route,
  schemes: object,
): Array<Record<string, string[]>> | undefined {
  const rules = route.get(ACCESS_PLAN)?.rules;
  if (!rules) return undefined;
  const needsNoUser = rules.every(
    ({ roles, permissions, check }) => check && !roles && !permissions,
  );
  return [...Object.keys(schemes).map((name) => ({ [name]: [] })), ...(needsNoUser ? [{}] : [])];
}
