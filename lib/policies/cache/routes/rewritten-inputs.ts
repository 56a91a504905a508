import { unescape } from 'node:querystring';
import type { Exchange } from '../../../core/request/exchange.js';
import { queryStringOf } from '../../../platform/http/http.js';
import { toList } from '../../../util/values.js';

// Detects parameters that a guard or middleware has rewritten, as for /users/me, where the URL no
// longer identifies the response. Each function returns the values only if they differ from the
// URL's.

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
