// Captures and restores the status, headers and body of a response.
import {
  type HeaderMap,
  type HeaderValue,
  type HttpResponse,
  setHeader,
} from '../../platform/http/http.js';
import { withoutExcluded } from '../../platform/libraries/exclusions.js';
import { isObject } from '../../util/values.js';
import { decodeValue } from './decode-value.js';
import type { Snapshot } from './snapshot.js';

/** A response's status and headers at one moment. */
export interface Head {
  readonly status: number;
  readonly headers: HeaderMap;
}

export function headOf(response: HttpResponse): Head {
  return { status: response.statusCode, headers: response.getHeaders() as HeaderMap };
}

export function applyHead(response: HttpResponse, { status, headers }: Head): void {
  if (status) response.statusCode = status;
  for (const name in headers) setHeader(response, name, headers[name]);
}

/** Takes back what a handler set since `before`. */
export function resetHead(response: HttpResponse, before: Head): void {
  for (const name of Object.keys(response.getHeaders())) response.removeHeader(name);
  applyHead(response, before);
}

type Body = Pick<Snapshot, 'kind' | 'body' | 'refs'>;

/** The headers that a handler has set since `before`. */
export function headersSince(before: Head, response: HttpResponse): Record<string, HeaderValue> {
  const headers: Record<string, HeaderValue> = {};
  for (const [name, header] of Object.entries(headOf(response).headers)) {
    if (String(header) === String(before.headers[name]) || name === 'set-cookie') continue;
    headers[name] = Array.isArray(header) ? [...header] : header;
  }
  return headers;
}

/** A value as the adapter would send it. Where text cannot stand for it, it says why. */
export function sentForm(value: unknown, hidesExcluded: boolean): Body | string {
  if (typeof value === 'string') return { kind: 'text', body: value };
  if (Buffer.isBuffer(value)) return { kind: 'bytes', body: value.toString('base64') };
  if (ArrayBuffer.isView(value) || Number.isNaN(value)) {
    return 'the adapters send its result in different ways';
  }
  try {
    const body = JSON.stringify(value, hidesExcluded ? withoutExcluded : undefined) ?? '';
    return { kind: isObject(value) && body ? 'json' : 'scalar', body };
  } catch {
    // The adapter reports it, as it would without a cache.
    return 'JSON cannot hold its result';
  }
}

/** The body to hand on. JSON stays text. */
export function restoreBody(stored: Body, response: HttpResponse): unknown {
  const { kind, body } = stored;
  if (kind === 'value') return decodeValue(stored);
  if (kind === 'text') return body;
  if (kind === 'bytes') return Buffer.from(body, 'base64');
  if (kind === 'scalar') return body ? JSON.parse(body) : undefined;
  if (!response.getHeader('content-type')) {
    setHeader(response, 'content-type', 'application/json; charset=utf-8');
  }
  return body;
}

/** Whether a header's new value depends on one that may differ for the next request. */
export function buildsOn(before: Head, response: HttpResponse): boolean {
  return Object.entries(before.headers).some(([name, old]) => {
    const now = response.getHeader(name);
    if (name === 'vary' || name === 'set-cookie' || String(now) === String(old)) return false;
    return now === undefined || String(now).startsWith(`${old},`);
  });
}
