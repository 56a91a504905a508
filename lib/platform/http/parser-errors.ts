// The adapters hand on their body parser's error as the cause of a plain one.

import { BaseExceptionFilter } from '@nestjs/core';
import { dig, isObject } from '../../util/values.js';
import type { HttpRequest } from './http.js';

const BAD_JSON = new Set<unknown>([
  'entity.parse.failed',
  'FST_ERR_CTP_INVALID_JSON_BODY',
  'FST_ERR_CTP_EMPTY_JSON_BODY',
]);

export type ParserFailure =
  { kind: 'json'; text: unknown } | { kind: 'fields' } | { kind: 'size'; limit: unknown };

/** Why an adapter's body parser refused a request, if `cause` is its error. */
export function parserFailure(cause: unknown, request: HttpRequest): ParserFailure | undefined {
  if (!isObject(cause)) return undefined;
  const isJson = request.headers['content-type']?.toLowerCase().includes('json');
  if (isJson && (BAD_JSON.has(cause.type) || BAD_JSON.has(cause.code))) {
    return { kind: 'json', text: cause.body };
  }
  if (cause.type === 'parameters.too.many') return { kind: 'fields' };
  if (cause.type !== 'entity.too.large' && cause.code !== 'FST_ERR_CTP_BODY_TOO_LARGE') {
    return undefined;
  }
  return { kind: 'size', limit: cause.limit };
}

/** The most bytes that Fastify reads on the request's route. */
export function routeBodyLimit(request: HttpRequest): unknown {
  return dig(request, ['routeOptions', 'bodyLimit']);
}

const stockFilter = new BaseExceptionFilter();

/** Whether Nest answers an error that is no `HttpException` with its own status, as for `http-errors`. */
export function carriesStatus(
  error: unknown,
): error is { statusCode: number; message: string; expose?: boolean } {
  if (!isObject(error) || !Number.isInteger(error.statusCode)) return false;
  const isMarked = typeof error.expose === 'boolean' || error.name === 'FastifyError';
  return (
    Number(error.statusCode) >= 400 &&
    Number(error.statusCode) < 600 &&
    (isMarked || stockFilter.isHttpError(error))
  );
}
