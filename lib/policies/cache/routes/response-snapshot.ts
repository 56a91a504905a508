import { StreamableFile } from '@nestjs/common';
import {
  type HeaderMap,
  type HeaderValue,
  type HttpResponse,
  setHeader,
} from '../../../platform/http.js';
import { digest } from '../../../util/text.js';
import { isObject } from '../../../util/values.js';
import type { Snapshot } from '../engine/entry.js';
import { withoutExcluded } from './exclusions.js';

type Body = Pick<Snapshot, 'kind' | 'body'>;

/** A response's status and headers at one moment. */
export interface Head {
  readonly status: number;
  readonly headers: HeaderMap;
}

export function headOf(response: HttpResponse): Head {
  return { status: response.statusCode, headers: response.getHeaders() as HeaderMap };
}

export function applyHead(response: HttpResponse, { status, headers }: Head): void {
  response.statusCode = status;
  for (const name in headers) setHeader(response, name, headers[name]);
}

/** Takes back what a handler set since `before`. */
export function resetHead(response: HttpResponse, before: Head): void {
  for (const name of Object.keys(response.getHeaders())) response.removeHeader(name);
  applyHead(response, before);
}

export function isStream(value: unknown): boolean {
  return (
    value instanceof StreamableFile ||
    value instanceof Blob ||
    (isObject(value) &&
      (typeof value.pipe === 'function' ||
        Symbol.asyncIterator in value ||
        Reflect.get(value, Symbol.toStringTag) === 'Response'))
  );
}

/** Undefined if text cannot stand for `value`. */
export function snapshotOf(
  value: unknown,
  isSerialized: boolean,
  before: Head,
  response: HttpResponse,
): Snapshot | undefined {
  const body = bodyOf(value, isSerialized);
  if (!body) return undefined;
  const { status, headers: after } = headOf(response);
  const headers: Record<string, HeaderValue> = {};
  for (const [name, header] of Object.entries(after)) {
    if (String(header) === String(before.headers[name]) || name === 'set-cookie') continue;
    headers[name] = Array.isArray(header) ? [...header] : header;
  }
  if (!after.etag) headers.etag = `"${digest(body.body).slice(0, 27)}"`;
  return { ...body, status, headers };
}

function bodyOf(value: unknown, isSerialized: boolean): Body | undefined {
  if (typeof value === 'string') return { kind: 'text', body: value };
  if (Buffer.isBuffer(value)) return { kind: 'bytes', body: value.toString('base64') };
  if (ArrayBuffer.isView(value) || Number.isNaN(value)) return undefined;
  try {
    const body = JSON.stringify(value, isSerialized ? undefined : withoutExcluded) ?? '';
    return { kind: isObject(value) && body ? 'json' : 'scalar', body };
  } catch {
    // A cycle or a bigint. The adapter reports it, as it would without a cache.
    return undefined;
  }
}

/** The body to hand on. JSON stays text unless something outside wants the value. */
export function restoreBody(
  { kind, body }: Snapshot,
  response: HttpResponse,
  asValue: boolean,
): unknown {
  if (kind === 'text') return body;
  if (kind === 'bytes') return Buffer.from(body, 'base64');
  if (kind !== 'json' || asValue) return body ? JSON.parse(body) : undefined;
  if (!response.getHeader('content-type')) {
    setHeader(response, 'content-type', 'application/json; charset=utf-8');
  }
  return body;
}
