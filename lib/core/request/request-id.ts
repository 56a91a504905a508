import type { IncomingHttpHeaders } from 'node:http';
import type { HttpResponse } from '../../platform/http/http.js';
import { logText } from '../../util/text.js';
import { REQUEST_ID } from '../model/seams.js';
import type { Exchange } from './exchange.js';

const SANE_ID = /^[\w.:@=+/-]{1,128}$/;
const LONGEST_ID = 128;

/** The id that a proxy, the client or middleware gave the request, if it is fit for a log. */
export function offeredRequestId(headers: IncomingHttpHeaders): string | undefined {
  const offered = headers['x-request-id'];
  return typeof offered === 'string' && SANE_ID.test(offered) ? offered : undefined;
}

/** The id that is set on the response. The app may have copied it from the client. */
export function sentRequestId(response: HttpResponse): string | undefined {
  const id = String(response.getHeader('x-request-id') ?? '');
  return id ? logText(id.slice(0, LONGEST_ID)) : undefined;
}

/** The id that the response carries or will carry, if there is one. */
export function requestIdOf(exchange: Exchange): string | undefined {
  return exchange.get(REQUEST_ID)?.() ?? sentRequestId(exchange.response);
}
