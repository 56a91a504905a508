// Filters, redirects, templates and `@Res()` each answer in a way of their own. All end in Node's response.
import { patch } from '../use-internals.js';
import { beforeHeaders } from './before-headers.js';
import { type HeaderMap, type HttpResponse, rawResponse } from './http.js';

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
  beforeHeaders(raw, keepHeaders);
  patch(raw, 'ServerResponse#write', noting(false));
  patch(raw, 'ServerResponse#end', noting(true));
}
