import { type ArgumentsHost, Catch, type ExceptionFilter, type HttpServer } from '@nestjs/common';
import { App } from '../core/model/app.js';
import { Exchange } from '../core/request/exchange.js';
import { Faults } from '../core/request/faults.js';
import { noteRefusal } from '../core/request/refusals.js';
import { breakOff, hasBegun } from '../platform/http/connection.js';
import {
  type HeaderMap,
  type HttpResponse,
  isHttpCall,
  removeHeader,
  setEncodedHeaders,
  setHeader,
} from '../platform/http/http.js';
import { attempt } from '../util/attempt.js';
import { dig, isObject } from '../util/values.js';
import { errorBodyOf, type ErrorOptions } from './error-bodies.js';
import { hasOwnBody } from './problem.js';
import { isDeadline, ownStatusOf, statusOf } from './status.js';

const PROBLEM_JSON = 'application/problem+json; charset=utf-8';
const PLAIN_JSON = 'application/json; charset=utf-8';

/** Takes off the headers that describe a body which will now not be sent. */
export function dropBodyHeaders(response: HttpResponse, status: number): void {
  // The headers of a 304 describe the body that the client already has.
  if (status === 304) return;
  for (const name of ['content-type', 'content-length', 'content-disposition', 'etag']) {
    removeHeader(response, name);
  }
  // A lifetime meant for the success would let a CDN keep the error.
  if (/public|max-?age=0*[1-9]/i.test(String(response.getHeader('cache-control')))) {
    removeHeader(response, 'cache-control');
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

  catch(thrown: unknown, host: ArgumentsHost): void {
    // Outside HTTP, returning nothing tells Nest to handle the error in its usual way.
    if (!isHttpCall(host)) return;
    const exchange = Exchange.open(this.app, host.getArgByIndex(0), host.getArgByIndex(1));
    const response: HttpResponse = host.getArgByIndex(1);
    // A provider's timeout cannot know whether the client is a browser, so the status is chosen
    // here.
    const error = isDeadline(thrown) ? thrown.forClient(exchange.headers) : thrown;
    noteRefusal(error, exchange);
    if (statusOf(error) >= 500) this.log(error, exchange);
    this.answer(error, exchange, response, this.options)
      // The app's `format` threw, or a body or header cannot be sent.
      .catch((failure: unknown) => {
        this.app
          .get(Faults)
          .inBackground(`${exchange.label} could not be answered`, failure, exchange);
        return this.answer(failure, exchange, response, {});
      })
      // What was thrown then cannot be sent either.
      .catch(() => this.answer(undefined, exchange, response, {}))
      .catch((failure: unknown) => breakOff(response, failure));
  }

  private async answer(
    error: unknown,
    exchange: Exchange,
    response: HttpResponse,
    options: ErrorOptions,
  ): Promise<void> {
    if (hasBegun(response)) return breakOff(response, error);
    if (ownStatusOf(error) !== undefined && hasOwnBody(error)) {
      // As an object, so that the app's own JSON settings apply to it.
      return this.send(response, statusOf(error), error.getResponse(), PLAIN_JSON);
    }
    const { exception, body } = await errorBodyOf(error, exchange, options);
    const headers = { ...exception.headers, 'X-Error-Code': exception.code };
    const isProblem = isObject(body) && 'title' in body && 'status' in body;
    // A handler that writes by hand may have begun while `format` ran.
    if (hasBegun(response)) return breakOff(response, error);
    const type = isProblem ? PROBLEM_JSON : PLAIN_JSON;
    this.send(response, exception.getStatus(), JSON.stringify(body), type, headers);
  }

  private log(error: unknown, exchange: Exchange): void {
    // It is not a fault when a handler stops because its client disconnected.
    const gaveUp =
      exchange.disconnected && attempt(() => dig(error, ['name']) === 'AbortError', false);
    if (gaveUp) return;
    // A deadline's stack would show only our timer.
    this.app.get(Faults).ofResponse(exchange, error, isDeadline(error) ? 'warn' : undefined);
  }

  private send(
    response: HttpResponse,
    status: number,
    body: unknown,
    type: string,
    headers: HeaderMap = {},
  ): void {
    dropBodyHeaders(response, status);
    setEncodedHeaders(response, headers);
    setHeader(response, 'Content-Type', type);
    this.adapter.reply(response, body, status);
  }
}
