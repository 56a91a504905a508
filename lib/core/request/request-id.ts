import type { IncomingHttpHeaders } from 'node:http';

const SANE_ID = /^[\w.:@=+/-]{1,128}$/;

/** The id that a proxy or the client gave the request, if it is fit for a log. */
export function offeredRequestId(headers: IncomingHttpHeaders): string | undefined {
  const offered = headers['x-request-id'];
  return typeof offered === 'string' && SANE_ID.test(offered) ? offered : undefined;
}
