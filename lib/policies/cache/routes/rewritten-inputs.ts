import { unescape } from 'node:querystring';
import type { Exchange } from '../../../core/request/exchange.js';
import { queryStringOf } from '../../../platform/http/http.js';
import { toList } from '../../../util/values.js';

// A guard or middleware may change what a handler's parameters get, as in /users/me. The URL no longer
// tells then. Each of these gives the values if they are not the URL's, and else nothing.

export function rewrittenParams({ params, path }: Exchange): object | undefined {
  let segments: string[] | undefined;
  for (const name in params) {
    segments ??= path.split('/').map((each) => (each.includes('%') ? unescape(each) : each));
    const sent = segments;
    if (
      !toList(params[name])
        .flatMap((each) => String(each).split('/'))
        .every((each) => sent.includes(each))
    ) {
      return { params };
    }
  }
  return undefined;
}

export function rewrittenQuery({ query, request }: Exchange): object | undefined {
  const sent = new URLSearchParams(queryStringOf(request));
  const isAsSent =
    Object.keys(query).length === new Set(sent.keys()).size &&
    Object.entries(query).every(
      ([name, value]) => JSON.stringify(toList(value)) === JSON.stringify(sent.getAll(name)),
    );
  return isAsSent ? undefined : { query };
}
