// Finds the request headers that may identify the caller.
import type { IncomingHttpHeaders } from 'node:http';

/** Headers that clients, proxies and tracers add, and that are never used for authentication. */
const HARMLESS = new RegExp(
  `^(${[
    'accept(-.*)?|cache-control|connection|content-(length|type)|date|dnt|host|if-.*|keep-alive|origin',
    'pragma|priority|range|referer|te|transfer-encoding|upgrade(-insecure-requests)?|user-agent|via|sec-.*|:.*',
    'forwarded|x-forwarded-(for|host|port|proto|scheme|server)|x-real-ip|x-requested-with|cdn-loop|cf-(ray|connecting-ip|ipcountry|visitor)',
    'x-(request|correlation)-id|x-request-start|trace(parent|state)|baggage|sentry-trace|b3|x-b3-.*|x-datadog-.*',
    'x-amzn-trace-id|x-amz-cf-id|x-cloud-trace-context|x-envoy-(attempt-count|expected-rq-timeout-ms)|postman-token',
  ].join('|')})$`,
);

/** For a request with no user, which a guard or middleware may still have admitted by any header. */
export function unknownHeadersOf(
  headers: IncomingHttpHeaders,
  known: ReadonlySet<string>,
): object | undefined {
  const names = Object.keys(headers).filter(
    (name) => !known.has(name) && name !== 'cookie' && !HARMLESS.test(name),
  );
  return names.length > 0
    ? { headers: names.toSorted().map((name) => [name, headers[name]]) }
    : undefined;
}

/** The named cookies of a `Cookie` header, each as often as it was sent. Undefined if there is none. */
export function cookiesNamed(
  header: string | undefined,
  names: readonly string[],
): string | undefined {
  const pairs = header?.split(';').map((pair) => pair.trim());
  return (
    pairs?.filter((pair) => names.includes(pair.split('=', 1)[0].trim())).join('; ') || undefined
  );
}
