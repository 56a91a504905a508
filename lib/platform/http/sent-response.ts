// Records or replaces a response on Node's own response object, which filters, redirects, templates
// and `@Res()` all write to.
import type { ServerResponse } from 'node:http';
import { isObject } from '../../util/values.js';
import { patch, symbolOf } from '../use-internals.js';
import {
  type HeaderMap,
  type HeaderValue,
  type HttpResponse,
  rawResponse,
  setHeader,
} from './http.js';

export interface SentResponse {
  readonly status: number;
  readonly headers: HeaderMap;
  /** Undefined if it is longer than was asked for. */
  readonly body?: Buffer;
}

/** Calls back once: just before the last bytes of a response leave, or when it has passed `maxBytes`. */
export function whenSent(
  response: HttpResponse,
  maxBytes: () => number,
  callback: (sent: SentResponse) => void,
): void {
  const raw = rawResponse(response);
  let chunks: Buffer[] | undefined = [];
  let size = 0;
  let headers: HeaderMap | undefined;
  // Taken at the first chance, since compression further down changes both the headers and the bytes.
  const keepHeaders = (): HeaderMap => (headers ??= { ...response.getHeaders() } as HeaderMap);
  const note = (isLast: boolean, chunk: unknown, encoding: unknown): void => {
    if (!chunks) return;
    keepHeaders();
    if (typeof chunk === 'string' || chunk instanceof Uint8Array) {
      const bytes =
        typeof chunk === 'string'
          ? Buffer.from(chunk, typeof encoding === 'string' ? (encoding as BufferEncoding) : 'utf8')
          : Buffer.from(chunk);
      size += bytes.length;
      chunks.push(bytes);
    }
    const isTooLong = size > maxBytes();
    if (!isLast && !isTooLong) return;
    const body = isTooLong ? undefined : Buffer.concat(chunks);
    chunks = undefined;
    callback({ status: raw.statusCode, headers: keepHeaders(), body });
  };
  const noting =
    <Method>(isLast: boolean) =>
    (original: Method): Method =>
      ((...args: unknown[]) => (
        note(isLast, args[0], args[1]),
        (original as (...all: unknown[]) => unknown)(...args)
      )) as Method;
  beforeHeaders(response, keepHeaders);
  patch(raw, 'ServerResponse#write', noting(false));
  patch(raw, 'ServerResponse#end', noting(true));
}

/** These describe the body that is dropped. */
const OF_BODY = /^(content-(type|length|encoding|disposition)|transfer-encoding|etag|location)$/;

/**
 * Sends `sent` instead of whatever is written to the response. Other headers, such as CORS headers,
 * are kept.
 */
export function sendInstead(response: HttpResponse, sent: Required<SentResponse>): void {
  const raw = rawResponse(response);
  const { status, headers, body } = sent;
  let isEnding = false;
  const setHead = (): void => {
    raw.statusCode = status;
    for (const name of raw.getHeaderNames()) if (OF_BODY.test(name)) raw.removeHeader(name);
    setAll(raw, Object.entries(headers));
    if (status !== 204 && status !== 304) raw.setHeader('content-length', body.length);
  };
  patch(
    raw,
    'ServerResponse#writeHead',
    (writeHead) => (_status: number, reason?: unknown, given?: unknown) => {
      if (!raw.headersSent) {
        setAll(raw, pairsOf(typeof reason === 'string' ? given : (given ?? reason)) ?? []);
        setHead();
      }
      return writeHead(status);
    },
  );
  patch(raw, 'ServerResponse#write', (write) => (...args: unknown[]): boolean => {
    // On HTTP/2, `end()` writes its bytes through here.
    if (isEnding) return Reflect.apply(write, raw, args);
    const callback = args.find(isCallback);
    if (callback) process.nextTick(callback);
    return true;
  });
  patch(raw, 'ServerResponse#end', (end) => (...args: unknown[]): ServerResponse => {
    if (isEnding) return end(args.find(isCallback));
    isEnding = true;
    if (!raw.headersSent) setHead();
    return end(body, args.find(isCallback));
  });
}

function isCallback(value: unknown): value is () => void {
  return typeof value === 'function';
}

type Pair = [name: string, value: HeaderValue];

/**
 * Calls `listener` when every header is set on `response`, and more can still be set. Node has no event for
 * that moment. `on-headers` loses some of those given to `writeHead()`: a name that a list of pairs
 * repeats, and all after an undefined status text.
 */
export function beforeHeaders(
  response: HttpResponse,
  listener: (set: (name: string, value: string) => void) => void,
): void {
  const raw = rawResponse(response);
  patch(
    raw,
    'ServerResponse#writeHead',
    (writeHead) =>
      (status: number, reason?: unknown, headers?: unknown): ServerResponse => {
        const hasReason = typeof reason === 'string';
        const given = hasReason ? headers : (headers ?? reason);
        if (!raw.headersSent && isOwnHeaders(given, response)) {
          listener((name, value) => setHeader(response, name, value));
          return Reflect.apply(writeHead, raw, [status, reason, headers]);
        }
        const pairs = pairsOf(given);
        // Node says what is wrong with such a call.
        if (!pairs || raw.headersSent) {
          return Reflect.apply(writeHead, raw, [status, reason, headers]);
        }
        setAll(raw, pairs);
        listener((name, value) => raw.setHeader(name, value));
        return Reflect.apply(writeHead, raw, hasReason ? [status, reason] : [status]);
      },
  );
}

/** Whether Fastify passes the very object that its reply keeps its headers in. To move those to Node's response is slow. */
function isOwnHeaders(given: unknown, response: HttpResponse): boolean {
  if (!response.raw || !isObject(given)) return false;
  headersKey ??= symbolOf(response, 'FastifyReply#fastify.reply.headers');
  return headersKey !== undefined && given === Reflect.get(response, headersKey);
}

let headersKey: symbol | undefined;

/** Node takes an object, a list of pairs, or a flat list. Undefined for a flat list of odd length. */
function pairsOf(headers: unknown): Pair[] | undefined {
  if (!Array.isArray(headers)) return isObject(headers) ? (Object.entries(headers) as Pair[]) : [];
  if (Array.isArray(headers[0])) return headers;
  if (headers.length % 2 !== 0) return undefined;
  return headers.flatMap((name, at): Pair[] => (at % 2 === 0 ? [[name, headers[at + 1]]] : []));
}

/** Each name replaces the earlier header of that name, and keeps all its values from `pairs`. */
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
