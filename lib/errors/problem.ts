// Converts any thrown value to an RFC 9457 problem body.
import { HttpException } from '@nestjs/common';
import { Settings } from '../core/model/settings.js';
import type { Exchange } from '../core/request/exchange.js';
import { requestIdOf } from '../core/request/request-id.js';
import { urlOf } from '../platform/http/http.js';
import {
  carriesStatus,
  causeOf,
  parserFailure,
  routeBodyLimit,
} from '../platform/parsers/parser-errors.js';
import { attempt } from '../util/attempt.js';
import { isObject, toList } from '../util/values.js';
import { ApiException, codeOf, titleOf } from './api.exception.js';
import { type InputError, invalidJson, MOST_ERRORS, tooLarge, tooMany } from './input-errors.js';

/** The body of every error: RFC 9457, with a few members more. */
export interface Problem {
  /** The name of the status, such as `Not Found`. */
  title: string;
  /** The HTTP status. */
  status: number;
  /** What went wrong, for a person to read. */
  detail: string;
  /** A stable code for programs, such as `VALIDATION_ERROR`. */
  error_code: string;
  /** The request's path, without the query. */
  path: string;
  /** The request's HTTP method. */
  method: string;
  /** When the error was answered, in ISO 8601 form. */
  timestamp: string;
  /** The input that is at fault, if the error names one. */
  field?: string;
  /** What the caller can do about the error. */
  suggestion?: string;
  /** The request's `X-Request-Id`, if it has one. */
  request_id?: string;
  /** What one of Nest's exceptions was given as its `description`. */
  description?: string;
  /** Each failure of the request's input, up to 100. */
  errors?: InputError[];
  [extra: string]: unknown;
}

const NEST_MEMBERS = new Set(['statusCode', 'message', 'error', 'errorCode']);

/** Whether the app threw a body of its own, and not one that Nest built from a message. */
export function hasOwnBody(error: unknown): error is HttpException {
  if (!(error instanceof HttpException) || error instanceof ApiException) return false;
  const body = error.getResponse();
  if (!isObject(body)) return false;
  return (
    body.statusCode !== error.getStatus() ||
    body.message === undefined ||
    toList(body.message).some(isObject) ||
    Object.keys(body).some((member) => !NEST_MEMBERS.has(member))
  );
}

/** The details of `error` that callers may see. Undefined for an unexpected error. */
export function explain(error: unknown, exchange: Exchange): ApiException | undefined {
  if (error instanceof ApiException) return error;
  if (!(error instanceof HttpException) && carriesStatus(error)) {
    const { statusCode, message, expose } = error;
    if (statusCode === 500 && expose === false) return undefined;
    const ofParser = explainParser(error, exchange);
    if (ofParser?.getStatus() === statusCode) return ofParser;
    return new ApiException(statusCode, expose === false ? titleOf(statusCode) : detailOf(message));
  }
  if (!(error instanceof HttpException)) return undefined;

  const status = error.getStatus();
  const ofParser = explainParser(causeOf(error, exchange.request), exchange);
  if (ofParser) return ofParser;

  const body = error.getResponse();
  const message = isObject(body) ? body.message : body;
  const detail = detailOf(message);
  const { method, path } = exchange;
  // Nest's 404 repeats the URL, whose query or password is a secret.
  const unknownUrl = `${detail}?`.startsWith(
    `Cannot ${method} ${urlOf(exchange.request).split('?')[0]}?`,
  );
  return new ApiException(status, unknownUrl ? `Cannot ${method} ${path}` : detail, {
    code: error.errorCode ?? (isObject(body) ? body.errorCode?.toString() : undefined),
    extra: {
      ...(isObject(body) &&
        body.error !== undefined &&
        !isStatusName(body.error, status) && { description: body.error }),
      ...(Array.isArray(message) && { errors: message.slice(0, MOST_ERRORS).map(asInputError) }),
    },
  });
}

function detailOf(message: unknown): string {
  return Array.isArray(message) ? message.map(asText).join('; ') : asText(message);
}

function asText(value: unknown): string {
  return attempt(() => String(value), '[object Object]');
}

/** Nest's default for `description`, in the spelling of one Node version or another. */
function isStatusName(text: unknown, status: number): boolean {
  return String(text).toLowerCase() === titleOf(status).toLowerCase();
}

/** A message of `ValidationPipe`'s, which does not say where its field was. */
function asInputError(message: unknown): InputError {
  return { in: 'request', field: '', message: asText(message), type: 'invalid' };
}

function explainParser(cause: unknown, { app, request }: Exchange): ApiException | undefined {
  const failure = parserFailure(cause, request);
  if (!failure) return undefined;
  const { limits } = app.get(Settings);
  if (failure.kind === 'size') {
    return tooLarge(
      'The body',
      failure.limit ?? limits.bodySize ?? routeBodyLimit(request),
      'limits.bodySize',
    );
  }
  return failure.kind === 'json'
    ? invalidJson(cause, failure.text)
    : tooMany('fields', limits.fields);
}

export function problemOf(exception: ApiException, exchange: Exchange): Problem {
  const status = exception.getStatus();
  const requestId = requestIdOf(exchange);
  const standard = {
    title: titleOf(status),
    status,
    detail: exception.detail,
    error_code: exception.code || codeOf(status),
    path: exchange.path,
    method: exchange.method,
    timestamp: new Date().toISOString(),
    ...(exception.field && { field: exception.field }),
    ...(exception.suggestion && { suggestion: exception.suggestion }),
    ...(requestId && { request_id: requestId }),
  };
  // Spread twice: first to set the order of the members, then to override `extra`.
  return Object.assign({}, standard, exception.extra, standard);
}
