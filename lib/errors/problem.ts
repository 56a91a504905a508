import { HttpException } from '@nestjs/common';
import type { Exchange } from '../core/exchange.js';
import { Settings } from '../core/settings.js';
import { dig, isObject, isRecord } from '../core/values.js';
import { ApiException, codeOf, titleOf } from './api.exception.js';
import { type InputError, invalidJson, tooLarge, tooMany } from './input-errors.js';
import { isHttpError } from './status.js';

/** The body of every error: RFC 9457, with a few members more. */
export interface Problem {
  title: string;
  status: number;
  detail: string;
  error_code: string;
  path: string;
  method: string;
  timestamp: string;
  field?: string;
  suggestion?: string;
  request_id?: string;
  errors?: InputError[];
  [extra: string]: unknown;
}

const NEST_MEMBERS = new Set(['statusCode', 'message', 'error', 'errorCode']);
const BAD_JSON = new Set<unknown>([
  'entity.parse.failed',
  'FST_ERR_CTP_INVALID_JSON_BODY',
  'FST_ERR_CTP_EMPTY_JSON_BODY',
]);

/** Whether the app threw a body of its own, and not one that Nest built from a message. */
export function hasOwnBody(error: unknown): error is HttpException {
  if (!(error instanceof HttpException) || error instanceof ApiException) return false;
  const body = error.getResponse();
  if (!isObject(body)) return false;
  return (
    body.statusCode !== error.getStatus() ||
    body.message === undefined ||
    isRecord(body.message) ||
    Object.keys(body).some((member) => !NEST_MEMBERS.has(member))
  );
}

/** What callers may know of `error`. Undefined for an error that was not meant for them. */
export function explain(error: unknown, exchange: Exchange): ApiException | undefined {
  if (error instanceof ApiException) return error;
  if (isHttpError(error)) {
    return error.statusCode < 500 ? new ApiException(error.statusCode, error.message) : undefined;
  }
  if (!(error instanceof HttpException)) return undefined;

  const status = error.getStatus();
  const ofParser = isObject(error.cause) && explainParser(error.cause, exchange);
  if (ofParser) return ofParser;

  const body = error.getResponse();
  const message = isObject(body) ? body.message : body;
  const detail = Array.isArray(message) ? message.join('; ') : String(message);
  const { method, path } = exchange;
  // Nest's 404 repeats the query, which may hold a secret.
  const unknownUrl = detail.startsWith(`Cannot ${method} ${path}?`);
  return new ApiException(status, unknownUrl ? `Cannot ${method} ${path}` : detail, {
    code: error.errorCode ?? (isObject(body) ? body.errorCode?.toString() : undefined),
  });
}

/** The adapters hand on their body parser's error as the cause of a plain one. */
function explainParser(
  cause: Record<string, unknown>,
  exchange: Exchange,
): ApiException | undefined {
  const { limits } = exchange.app.get(Settings);
  const isJson = exchange.headers['content-type']?.toLowerCase().includes('json');
  if (isJson && (BAD_JSON.has(cause.type) || BAD_JSON.has(cause.code))) return invalidJson(cause);
  if (cause.type === 'parameters.too.many') return tooMany('fields', limits.fields);
  if (cause.type !== 'entity.too.large' && cause.code !== 'FST_ERR_CTP_BODY_TOO_LARGE') {
    return undefined;
  }
  const limit =
    cause.limit ?? limits.bodySize ?? dig(exchange.request, ['routeOptions', 'bodyLimit']);
  return tooLarge('The body', limit, 'limits.bodySize');
}

export function problemOf(exception: ApiException, exchange: Exchange): Problem {
  const status = exception.getStatus();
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
    ...(exchange.requestId && { request_id: exchange.requestId }),
  };
  // Once for the order of the members, and once more to win over `extra`.
  return Object.assign({}, standard, exception.extra, standard);
}
