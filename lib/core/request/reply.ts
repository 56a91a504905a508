import {
  type CallHandler,
  type ExecutionContext,
  HttpException,
  type NestInterceptor,
} from '@nestjs/common';
import { isObservable, map, type Observable } from 'rxjs';
import { replyInstead } from '../../platform/http/adapter-replies.js';
import {
  type HeaderMap,
  type HttpResponse,
  isResponse,
  rawResponse,
  requestOf,
  setEncodedHeaders,
} from '../../platform/http/http.js';
import { Mistake, show } from '../../util/mistake.js';
import { statusFrom } from '../../util/option-kinds.js';
import { andThen, type AnyFunction } from '../../util/values.js';
import { copyMetadata } from '../../util/wrappers.js';
import type { App } from '../model/app.js';
import { HANDLER_RUNS } from '../model/handler-runs.js';
import { Exchange } from './exchange.js';
import { Faults } from './faults.js';

const STATUS = statusFrom(200);

/** A body with its status and headers. `reply()` makes one. */
export class Reply<Body = unknown> {
  constructor(
    readonly body: Body,
    readonly status?: number,
    readonly headers?: HeaderMap,
  ) {}

  /** @internal Nest is about to send this object itself, so no policy was there to unpack it. */
  toJSON(): never {
    throw new Mistake('reply() was returned from a plain handler.', 'Add @Route() to the handler.');
  }
}

/**
 * An answer with a status or headers of its own, from a `@Route` handler, a file route or a hook.
 * @example return reply(order, 202, { Location: `/orders/${order.id}` });
 */
export function reply<Body>(body: Body, status?: number, headers?: HeaderMap): Reply<Body> {
  if (status !== undefined && !STATUS.accepts(status)) {
    throw new Mistake(`reply() got the status ${show(status)}.`, `Pass ${STATUS.expects}.`);
  }
  return new Reply(body, status, headers);
}

/** The body of `result`. If it is a reply, its status and headers go on the response. */
export function unpack(result: unknown, response: HttpResponse): unknown {
  if (!(result instanceof Reply)) return result;
  if (!rawResponse(response).headersSent) {
    if (result.status) response.statusCode = result.status;
    if (result.headers) setEncodedHeaders(response, result.headers);
  }
  const exchange = Exchange.behind(response);
  if (Number(result.status) >= 500) {
    exchange?.app
      .get(Faults)
      .ofResponse(exchange, new HttpException(`It replied with ${result.status}`, result.status!));
  }
  // On a @Redirect() route, Nest would put a status of its own in place of this one.
  if (exchange?.route?.redirects && result.status && Math.floor(result.status / 100) !== 3) {
    replyInstead(exchange.app.adapter, response, result.body);
  }
  return result.body;
}

/** Unpacks the replies of a handler that cannot do so itself. It must be the innermost interceptor. */
export class UnpackInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    return next
      .handle()
      .pipe(map((result) => (exchange.timedOut ? result : unpack(result, exchange.response))));
  }
}

/**
 * Wraps a handler to unpack its `reply()`, so that every interceptor sees the plain body. The
 * response is the argument at index `place`. An interceptor would make the route a fifth slower.
 */
export function unpacking(
  handler: AnyFunction,
  place: number,
  appOf: (instance: unknown) => App | undefined,
  isWatched: boolean,
): AnyFunction {
  return copyMetadata(function (this: unknown, ...args: never[]): unknown {
    // The app's own code may call a handler too.
    if (args.length !== place + 1 || !isResponse(args[place])) return handler.apply(this, args);
    const response: HttpResponse = args.pop()!;
    // A background cache refresh runs after the response was sent, so it needs a replacement
    // response.
    const own = args.indexOf(response as never);
    if (own >= 0) args[own] = (Exchange.behind(response)?.response ?? response) as never;
    const settle = (result: unknown): unknown => {
      if (isObservable(result)) return result.pipe(map(settle));
      if (!(result instanceof Reply)) return result;
      const app = appOf(this);
      const exchange = app
        ? Exchange.open(app, requestOf(response), response)
        : Exchange.behind(response);
      // A reply that comes after the timeout stays packed, so that it cannot change the error
      // response.
      return exchange?.timedOut ? result : unpack(result, exchange?.response ?? response);
    };
    const runs = isWatched && Exchange.behind(response)?.get(HANDLER_RUNS);
    return andThen(
      runs ? runs.run(() => handler.apply(this, args)) : handler.apply(this, args),
      settle,
    );
  }, handler);
}
