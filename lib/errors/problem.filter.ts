import { type ArgumentsHost, Catch, type ExceptionFilter, type HttpServer } from '@nestjs/common';
import { App } from '../core/model/app.js';
import { messageOf } from '../core/model/log.js';
import { Exchange } from '../core/request/exchange.js';
import { Faults, type Report } from '../core/request/faults.js';
import { noteRefusal } from '../core/request/refusals.js';
import type { RequestContext } from '../core/request/request-context.js';
import {
  type HeaderMap,
  type HttpResponse,
  rawResponse,
  setEncodedHeaders,
  setHeader,
} from '../platform/http/http.js';
import { isObject } from '../util/values.js';
import { ApiException } from './api.exception.js';
import { explain, hasOwnBody, type Problem, problemOf } from './problem.js';
import { DeadlineException, statusOf } from './status.js';

export interface ErrorOptions {
  /** Show the message and stack of an unexpected error to the caller. Default: false. */
  debug?: boolean;
  /** Returns the body to send in place of `problem`. */
  format?: (problem: Problem, context: RequestContext) => unknown;
  /** Gets each 5xx, and each failure that no client sees. It cannot delay or change a response. */
  report?: Report;
}

const PROBLEM_JSON = 'application/problem+json; charset=utf-8';
const PLAIN_JSON = 'application/json; charset=utf-8';

/** Takes off the headers that describe a body which will now not be sent. */
export function dropBodyHeaders(response: HttpResponse): void {
  for (const name of ['content-type', 'content-length', 'content-disposition', 'etag']) {
    response.removeHeader(name);
  }
  // A lifetime meant for the success would let a CDN keep the error.
  if (/public|max-?age=0*[1-9]/i.test(String(response.getHeader('cache-control')))) {
    response.removeHeader('cache-control');
  }
}

/** Gives every HTTP error one shape. */
@Catch()
export class ProblemFilter implements ExceptionFilter {
  constructor(
    private readonly app: App,
    private readonly adapter: HttpServer,
    private readonly options: ErrorOptions,
  ) {}

  catch(error: unknown, host: ArgumentsHost): void {
    // Other transports take an empty answer as a cue to handle the error their own way.
    if (host.getType() !== 'http') return;
    const exchange = Exchange.open(this.app, host.getArgByIndex(0), host.getArgByIndex(1));
    const response: HttpResponse = host.getArgByIndex(1);
    noteRefusal(error, exchange);
    if (statusOf(error) >= 500) this.log(error, exchange);
    this.answer(error, exchange, response, this.options)
      // The app's `format` threw, or a body or header cannot be sent.
      .catch((failure: unknown) => {
        this.app.get(Faults).unseen(`${exchange.label} could not be answered`, failure, exchange);
        return this.answer(failure, exchange, response, {});
      })
      .catch(() => rawResponse(response).destroy());
  }

  private async answer(
    error: unknown,
    exchange: Exchange,
    response: HttpResponse,
    { debug, format }: ErrorOptions,
  ): Promise<void> {
    if (hasOwnBody(error)) {
      return this.send(response, error.getStatus(), error.getResponse(), PLAIN_JSON);
    }
    const exception = explain(error, exchange) ?? unexpected(error, debug);
    const problem = problemOf(exception, exchange);
    const body = format ? ((await format(problem, exchange)) ?? problem) : problem;
    const headers = { ...exception.headers, 'X-Error-Code': exception.code };
    const isProblem = isObject(body) && 'title' in body && 'status' in body;
    this.send(
      response,
      exception.getStatus(),
      body,
      isProblem ? PROBLEM_JSON : PLAIN_JSON,
      headers,
    );
  }

  private log(error: unknown, exchange: Exchange): void {
    // A handler that gives up because its client left has done right.
    const gaveUp = exchange.disconnected && isObject(error) && error.name === 'AbortError';
    // A deadline's stack would show only our timer.
    if (!gaveUp) {
      this.app
        .get(Faults)
        .ofResponse(exchange, error, error instanceof DeadlineException ? 'warn' : undefined);
    }
  }

  private send(
    response: HttpResponse,
    status: number,
    body: unknown,
    type: string,
    headers: HeaderMap = {},
  ): void {
    const raw = rawResponse(response);
    if (raw.headersSent) {
      // Ending it would make half a body look whole.
      if (!raw.writableEnded) raw.destroy();
      return;
    }
    const text = JSON.stringify(body);
    dropBodyHeaders(response);
    setEncodedHeaders(response, headers);
    setHeader(response, 'Content-Type', type);
    this.adapter.reply(response, text, status);
  }
}

function unexpected(error: unknown, debug?: boolean): ApiException {
  if (!debug) return new ApiException(500, 'Internal server error');
  const stack = error instanceof Error ? error.stack?.split('\n') : undefined;
  return new ApiException(500, messageOf(error), { extra: { stack } });
}
