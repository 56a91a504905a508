// Recovers the original error of a body parser, which Nest replaces with a plain exception.

import { HttpException, type HttpServer } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import { contain } from '../../util/attempt.js';
import { dig, isObject } from '../../util/values.js';
import { patch } from '../use-internals.js';
import { breakOff } from '../http/connection.js';
import type { HttpRequest, HttpResponse } from '../http/http.js';

const BAD_JSON = new Set<unknown>([
  'entity.parse.failed',
  'FST_ERR_CTP_INVALID_JSON_BODY',
  'FST_ERR_CTP_EMPTY_JSON_BODY',
]);

export type ParserFailure =
  { kind: 'json'; text: unknown } | { kind: 'fields' } | { kind: 'size'; limit: unknown };

/** Our own reader's refusal, whose cause is what an adapter's parser would throw. */
export class BodyTooLargeException extends HttpException {
  constructor(limit: number) {
    super('Request body is too large', 413, { cause: { type: 'entity.too.large', limit } });
  }
}

const reported = new WeakMap<HttpRequest, unknown>();

/** Gives an error that arose outside a handler to the global exception filters. */
export type Raise = (error: unknown, request: HttpRequest, response: HttpResponse) => void;

/** Notes the errors that the framework reports, since older versions of Nest give no `cause`. */
export function watchErrorHandler(adapter: HttpServer): Raise {
  let nestHandler: Function | undefined;
  patch(
    adapter,
    'HttpAdapter#setErrorHandler',
    (setHandler) =>
      (handler, ...rest) => {
        nestHandler = handler;
        // Four parameters make it a handler of errors.
        return setHandler(
          (error: unknown, request: HttpRequest, response: unknown, next: unknown) => {
            reported.set(request, error);
            return handler(error, request, response, next);
          },
          ...rest,
        );
      },
    () => {},
  );
  return (error, request, response) =>
    contain(
      () => nestHandler!(error, request, response, () => breakOff(response, error)),
      () => breakOff(response, error),
    );
}

/** The framework's error that `exception` stands for. A `cause` that the app gave is not one. */
export function causeOf(exception: HttpException, request: HttpRequest): unknown {
  if (exception instanceof BodyTooLargeException) return exception.cause;
  const error = reported.get(request);
  const isSame = error === exception.cause || dig(error, ['message']) === exception.message;
  return isSame ? error : undefined;
}

/** Why an adapter's body parser refused a request, if `cause` is its error. */
export function parserFailure(cause: unknown, request: HttpRequest): ParserFailure | undefined {
  if (!isObject(cause)) return undefined;
  const isJson = request.headers['content-type']?.toLowerCase().includes('json');
  // Older versions of Fastify give it a status and no code.
  const isBare = cause instanceof SyntaxError && dig(cause, ['statusCode']) === 400;
  if (isJson && (isBare || BAD_JSON.has(cause.type) || BAD_JSON.has(cause.code))) {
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
): error is { statusCode: number; message: unknown; expose?: boolean } {
  if (!isObject(error) || !Number.isInteger(error.statusCode)) return false;
  const isMarked = typeof error.expose === 'boolean' || error.name === 'FastifyError';
  return (
    Number(error.statusCode) >= 400 &&
    Number(error.statusCode) < 600 &&
    (isMarked || stockFilter.isHttpError(error))
  );
}
