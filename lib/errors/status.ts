// Decides which HTTP status an error gets.
import type { IncomingHttpHeaders } from 'node:http';
import { HttpException } from '@nestjs/common';
import { carriesStatus } from '../platform/parsers/parser-errors.js';
import { attempt } from '../util/attempt.js';
import { ApiException } from './api.exception.js';

/** The deadline of a `@Timeout` has passed. Its status may be a 4xx, but the fault is ours. */
export class DeadlineException extends ApiException {
  readonly #ms: number;
  readonly #hasOwnStatus: boolean;

  constructor(ms: number, status?: number) {
    super(status ?? 408, `Request timed out after ${ms / 1000}s`, { code: 'REQUEST_TIMEOUT' });
    this.#ms = ms;
    this.#hasOwnStatus = status !== undefined;
  }

  /** Chromium repeats a request that gets a 408 on a reused connection, also a POST. So a browser gets a 504. */
  forClient(headers: IncomingHttpHeaders): DeadlineException {
    const isBrowser = headers['user-agent']?.startsWith('Mozilla/') || 'sec-fetch-site' in headers;
    return isBrowser && !this.#hasOwnStatus ? new DeadlineException(this.#ms, 504) : this;
  }
}

/** The status that `error` names, if a response can end with it. It never throws. */
export function ownStatusOf(error: unknown): number | undefined {
  const status = attempt(() => {
    if (error instanceof HttpException) return Number(error.getStatus());
    return carriesStatus(error) ? Number(error.statusCode) : NaN;
  }, NaN);
  return Number.isInteger(status) && status >= 200 && status < 1000 ? status : undefined;
}

/** The status that `error` is answered with. */
export function statusOf(error: unknown): number {
  return ownStatusOf(error) ?? 500;
}

export function isDeadline(error: unknown): error is DeadlineException {
  return attempt(() => error instanceof DeadlineException, false);
}

/**
 * Whether the caller caused the error. If so, neither a retry nor a stale cache entry should be
 * used.
 */
export function isCallersFault(error: unknown): boolean {
  return statusOf(error) < 500 && !isDeadline(error);
}
