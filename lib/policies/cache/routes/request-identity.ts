import { unescape } from 'node:querystring';
import type { Route } from '../../../core/model/planned-route.js';
import { Auth, userIdOf } from '../../../core/request/authentication.js';
import type { Exchange } from '../../../core/request/exchange.js';
import { queryStringOf } from '../../../platform/http.js';
import type { Options } from '../cache.options.js';

const CREDENTIALS = ['Authorization', 'Cookie', 'X-API-Key'];

/** The query with its names sorted. Repeats keep their order, however the name is spelled. */
export function sortQuery(query: string): string {
  if (!query.includes('&')) return query;
  return query
    .split('&')
    .map((pair) => ({ pair, name: unescape(pair.replaceAll('+', ' ')).split(/[=[]/, 1)[0] }))
    .toSorted((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)))
    .map(({ pair }) => pair)
    .join('&');
}

/** The request headers that a route's answer depends on. */
export function varyOf({ inputs }: Route, { vary = [], shared }: Options): string[] {
  const declared = inputs.flatMap(({ source, name }) =>
    source === 'header' ? name : source === 'cookie' ? 'Cookie' : [],
  );
  return [...declared, ...vary, ...(shared ? [] : CREDENTIALS)];
}

/** Tells one cached answer of a route from another. Undefined for a caller who has no id. */
export function compileIdentity(
  route: Route,
  { vary = [], shared }: Options,
): (exchange: Exchange, names: unknown[]) => string | undefined {
  const { app, label, paths, variant } = route.origin;
  const auth = app.get(Auth);
  const id = JSON.stringify([label, paths[0], variant]);
  const headers = [...vary, ...(shared ? [] : CREDENTIALS)].map((name) => name.toLowerCase());
  const inputs = route.inputs.filter(({ source }) => source === 'header' || source === 'cookie');
  return (exchange, names) => {
    const { request } = exchange;
    const caller = shared || !exchange.user ? null : userIdOf(exchange, auth);
    if (caller === undefined) return undefined;
    // Session middleware sets a new visitor's cookie as the response leaves, too late to be seen.
    if (!shared && 'session' in request && !request.headers.cookie) return undefined;
    const parts: unknown[] = [request.hostname, exchange.path, sortQuery(queryStringOf(request))];
    for (const name of headers) parts.push(request.headers[name]);
    for (const { raw, read } of inputs) parts.push((raw ?? read)(request));
    parts.push(caller, names);
    return id + JSON.stringify(parts);
  };
}
