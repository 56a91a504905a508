// Finds a request's or a call's key, and whose key it is.
import type { Call, Method } from '../../core/model/planned-method.js';
import type { RoutePlan } from '../../core/model/route-plan.js';
import type { Work } from '../../core/model/work.js';
import { Auth, userIdOf } from '../../core/request/authentication.js';
import type { Exchange } from '../../core/request/exchange.js';
import { compileCallNames, compileRouteNames, type Namer } from '../../core/request/names.js';
import { refused } from '../../core/request/refusals.js';
import { ApiException } from '../../errors/api.exception.js';
import { at, Mistake } from '../../util/mistake.js';
import type { Options } from './idempotent.options.js';

export const KEY_HEADER = 'Idempotency-Key';

/** The identity of the key. Undefined if there is none, and none is required. */
export type KeyFinder<Subject> = (subject: Subject) => Promise<unknown[] | undefined>;

/** Bare, or quoted as a structured field's string. Undefined if it is neither. */
export function parseKey(header: string): string | undefined {
  const key = header.startsWith('"')
    ? /^"((?:[^"\\]|\\["\\])*)"$/.exec(header)?.[1].replace(/\\(.)/g, '$1')
    : header;
  return key !== undefined && /^[ -~]{1,255}$/.test(key) ? key : undefined;
}

export function routeKeyFinder(
  route: RoutePlan,
  { key, scope, required }: Options,
): KeyFinder<Exchange> {
  const { app, method, paths, variant } = route.origin;
  const keyOf = key && compileRouteNames([key], route);
  const scopeOf = scope && compileRouteNames([scope], route);
  route.needsUser ||= !scope;
  return async (exchange) => {
    // Another route may get the same event, and has its own work to do.
    const own = keyOf ? await valuesOf(keyOf, [exchange]) : headerKeyOf(exchange);
    if (!own) {
      return missing(
        required,
        exchange,
        key ? 'The request has no idempotency key' : `The ${KEY_HEADER} header is required`,
      );
    }
    const owner = scopeOf
      ? ['scope', await scopeIn(scopeOf, [exchange], route.origin.label)]
      : callerOf(exchange, app.get(Auth));
    return [owner, keyOf ? [method, paths, variant] : null, own];
  };
}

export function callKeyFinder(method: Method, { key, scope, required }: Options): KeyFinder<Call> {
  if (!key) {
    throw new Mistake(
      '@Idempotent is on a provider, which gets no header.',
      `Pass the option "key" to read the key from an argument: { key: '{0.id}' }.`,
    );
  }
  const { host, label } = method;
  const keyOf = compileCallNames([key], method);
  const scopeOf = scope && compileCallNames([scope], method);
  return async (call) => {
    const own = await at(label, () => valuesOf(keyOf, call.args));
    if (!own) return missing(required, call, `${label} was called with no idempotency key`);
    return [scopeOf ? await scopeIn(scopeOf, call.args, label) : null, [host?.id, label], own];
  };
}

async function valuesOf<Args>(namer: Namer<Args>, args: Args): Promise<unknown[] | undefined> {
  const parts: unknown[] = [];
  const names = await namer(args, parts);
  return names.length > 0 && names.every(Boolean) ? [...names, ...parts] : undefined;
}

/** A scope must have a value. Otherwise all callers without one would share their keys. */
async function scopeIn<Args>(namer: Namer<Args>, args: Args, label: string): Promise<unknown[]> {
  const scope = await valuesOf(namer, args);
  if (scope) return scope;
  throw new Mistake(
    `${label}: the scope of @Idempotent has no value for this caller.`,
    'Make "scope" return a string or a number for every caller.',
  );
}

function headerKeyOf(exchange: Exchange): unknown[] | undefined {
  const header = exchange.headers['idempotency-key'];
  if (header === undefined) return undefined;
  const key = parseKey(String(header));
  if (key !== undefined) return [key];
  const detail = `The ${KEY_HEADER} header must be 1 to 255 printable ASCII characters`;
  throw refused(
    '@Idempotent',
    exchange,
    new ApiException(400, detail, { code: 'IDEMPOTENCY_KEY_INVALID' }),
  );
}

function missing(required: boolean, work: Work, detail: string): undefined {
  if (!required) return undefined;
  throw refused(
    '@Idempotent',
    work,
    new ApiException(400, detail, { code: 'IDEMPOTENCY_KEY_REQUIRED' }),
  );
}

function callerOf(exchange: Exchange, auth: Auth): unknown[] {
  // A guard of the app's may have admitted the caller by one of these, and set no user.
  if (!exchange.user) {
    return ['anonymous', exchange.headers.authorization, exchange.headers['x-api-key']];
  }
  const id = userIdOf(exchange, auth);
  if (id !== undefined) return ['user', id];
  throw new Mistake(
    `${exchange.route!.origin.label}: @Idempotent keeps keys by the user's id, and this user has none.`,
    'Set auth.getId, or pass the option "scope" to @Idempotent.',
  );
}
