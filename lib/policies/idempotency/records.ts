// What is stored under a key: a lease while the work runs, and then a record. Both are JSON, and part of the stored format.
import { HttpException } from '@nestjs/common';
import { messageOf } from '../../core/model/log.js';
import { ApiException, type ApiExceptionOptions } from '../../errors/api.exception.js';
import { isCallersFault, statusOf } from '../../errors/status.js';
import type { HeaderMap } from '../../platform/http/http.js';
import { isSnapshot, type Snapshot } from '../../stores/snapshots/snapshot.js';
import { attempt } from '../../util/attempt.js';
import { isRecord } from '../../util/values.js';

/** A 4xx that no filter has answered yet. */
interface ThrownError {
  readonly status: number;
  readonly response: string | object;
  /** Set for an `ApiException`. */
  readonly detail?: string;
  readonly options?: ApiExceptionOptions;
}

/** What a repeat is answered with. With none of its members, the work is done and cannot be replayed. */
export interface Result {
  /** The response as it was sent. */
  readonly sent?: Snapshot;
  /** Set if `sent` was the answer to an error that the handler threw. */
  readonly threw?: true;
  /** The handler's result, for the interceptors outside or for the caller of a method. */
  readonly value?: Snapshot;
  readonly error?: ThrownError;
}

export interface Stored extends Result {
  /** The hash of the URL and the payload. */
  readonly fingerprint: string;
  readonly expiresAt: number;
  /** Set while the work runs. */
  readonly holder?: string;
}

/** Undefined if it is damaged. */
export function parseStored(text: string): Stored | undefined {
  const stored: unknown = attempt(() => JSON.parse(text), undefined);
  const isWhole =
    isRecord(stored) &&
    typeof stored.fingerprint === 'string' &&
    typeof stored.expiresAt === 'number' &&
    [stored.sent, stored.value].every((each) => each === undefined || isSnapshot(each));
  return isWhole ? (stored as unknown as Stored) : undefined;
}

export const KEY_IN_USE = 'IDEMPOTENCY_KEY_IN_USE';

/**
 * A "key in use" error from an idempotent provider. It is not recorded, or the client would be told
 * to retry for ever.
 */
export function isKeyInUse(error: unknown): boolean {
  return error instanceof ApiException && error.code === KEY_IN_USE;
}

/** A 4xx is an answer, and is kept. Undefined for any other error, which frees the key. */
export function resultOfError(error: unknown): Result | undefined {
  if (!isCallersFault(error) || isKeyInUse(error)) return undefined;
  const status = statusOf(error);
  if (!(error instanceof HttpException)) return { error: { status, response: messageOf(error) } };
  if (!(error instanceof ApiException)) return { error: { status, response: error.getResponse() } };
  const { detail, code, field, suggestion, extra } = error;
  const options = { code, field, suggestion, extra, headers: replayedHeaders(error.headers) };
  return { error: { status, response: detail, detail, options } };
}

export function errorOf({ status, response, detail, options }: ThrownError): HttpException {
  return detail === undefined
    ? new HttpException(response, status)
    : new ApiException(status, detail, options);
}

/** Those that belong to one request or one connection. */
const NOT_REPLAYED =
  /^(set-cookie2?|content-length|transfer-encoding|connection|keep-alive|date|x-request-id|x-ratelimit-.*|:.*)$/i;

export function replayedHeaders(headers: HeaderMap): HeaderMap {
  return Object.fromEntries(
    Object.entries(headers).filter(
      ([name, value]) => value !== undefined && !NOT_REPLAYED.test(name),
    ),
  );
}
