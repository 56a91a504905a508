import { HttpException } from '@nestjs/common';
import { STATUS_CODES } from 'node:http';
import type { HeaderMap } from '../platform/http/http.js';

const CODES: Readonly<Record<number, string>> = {
  413: 'PAYLOAD_TOO_LARGE',
  422: 'VALIDATION_ERROR',
  429: 'RATE_LIMIT_EXCEEDED',
  500: 'INTERNAL_ERROR',
};

export function titleOf(status: number): string {
  return STATUS_CODES[status] ?? 'Error';
}

export function codeOf(status: number): string {
  return CODES[status] ?? titleOf(status).toUpperCase().replace(/\W+/g, '_');
}

/** What an `ApiException` may carry besides its status and detail. */
export interface ApiExceptionOptions {
  /** The body's `error_code`. Default: the status's name, such as `NOT_FOUND`. */
  code?: string;
  /** The input that is at fault. Default: none. */
  field?: string;
  /** What the caller can do about it. Default: none. */
  suggestion?: string;
  /** Headers for the response. Default: none. */
  headers?: HeaderMap;
  /** What led to it, for the log. It is never sent. Default: none. */
  cause?: unknown;
  /** More members for the body. They never replace a standard one. Default: none. */
  extra?: Readonly<Record<string, unknown>>;
}

/**
 * An error with a code, in the shape that every error has.
 * @example throw new ApiException(402, 'Card declined', { code: 'CARD_DECLINED' });
 */
export class ApiException extends HttpException {
  /** The body's `error_code`. */
  readonly code: string;
  /** The input that is at fault. */
  readonly field?: string;
  /** What the caller can do about the error. */
  readonly suggestion?: string;
  /** Headers for the response. */
  readonly headers: HeaderMap;
  /** More members for the body. */
  readonly extra: Readonly<Record<string, unknown>>;

  constructor(
    status: number,
    readonly detail: string,
    options: ApiExceptionOptions = {},
  ) {
    const { code = codeOf(status), field, suggestion, headers = {}, extra = {} } = options;
    // This body is for the app's own filters, and for Nest's when ours is off.
    super(
      { ...extra, statusCode: status, message: detail, errorCode: code, field, suggestion },
      status,
      { errorCode: code, cause: options.cause },
    );
    this.code = code;
    this.field = field;
    this.suggestion = suggestion;
    this.headers = headers;
    this.extra = extra;
  }
}
