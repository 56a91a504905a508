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

export interface ApiExceptionOptions {
  /** The body's `error_code`. Default: the status's name, such as `NOT_FOUND`. */
  code?: string;
  /** The input that is at fault. */
  field?: string;
  /** What the caller can do about it. */
  suggestion?: string;
  /** Headers for the response. */
  headers?: HeaderMap;
  /** What led to it, for the log. It is never sent. */
  cause?: unknown;
  /** More members for the body. They never replace a standard one. */
  extra?: Readonly<Record<string, unknown>>;
}

/**
 * An error with a code, in the shape that every error has.
 * @example throw new ApiException(402, 'Card declined', { code: 'CARD_DECLINED' });
 */
export class ApiException extends HttpException {
  readonly code: string;
  readonly field?: string;
  readonly suggestion?: string;
  readonly headers: HeaderMap;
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
