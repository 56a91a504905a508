// Node has no event for the moment before the headers leave. `on-headers` loses some of those given
// to `writeHead()`: a name that a list of pairs repeats, and all after an undefined status text.
import type { ServerResponse } from 'node:http';
import { isObject } from '../../util/values.js';
import { patch } from '../use-internals.js';
import type { HeaderValue } from './http.js';

type Pair = [name: string, value: HeaderValue];

/** Calls `listener` when every header is set on `raw`, and more can still be set. */
export function beforeHeaders(raw: ServerResponse, listener: () => void): void {
  patch(
    raw,
    'ServerResponse#writeHead',
    (writeHead) =>
      (status: number, reason?: unknown, headers?: unknown): ServerResponse => {
        const hasReason = typeof reason === 'string';
        const pairs = pairsOf(hasReason ? headers : (headers ?? reason));
        // Node says what is wrong with such a call.
        if (!pairs || raw.headersSent) {
          return Reflect.apply(writeHead, raw, [status, reason, headers]);
        }
        setAll(raw, pairs);
        listener();
        return Reflect.apply(writeHead, raw, hasReason ? [status, reason] : [status]);
      },
  );
}

/** Node takes an object, a list of pairs, or a flat list. Undefined for a flat list of odd length. */
function pairsOf(headers: unknown): Pair[] | undefined {
  if (!Array.isArray(headers)) return isObject(headers) ? (Object.entries(headers) as Pair[]) : [];
  if (Array.isArray(headers[0])) return headers;
  if (headers.length % 2 !== 0) return undefined;
  return headers.flatMap((name, at): Pair[] => (at % 2 === 0 ? [[name, headers[at + 1]]] : []));
}

/** A name replaces what was set before, and keeps every value that `pairs` gives it. */
function setAll(raw: ServerResponse, pairs: readonly Pair[]): void {
  const given = new Map<string, HeaderValue>();
  for (const [name, value] of pairs) {
    if (!name) continue;
    const earlier = given.get(name.toLowerCase());
    const all = earlier === undefined ? value : [earlier, value].flat().map(String);
    given.set(name.toLowerCase(), all);
    raw.setHeader(name, all);
  }
}
