import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { map, type Observable } from 'rxjs';
import { Exchange } from './exchange.js';
import { type HeaderMap, type HttpResponse, rawResponse, setEncodedHeaders } from './http.js';
import { Mistake, show } from './mistake.js';
import { statusFrom } from './options.js';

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
  return result.body;
}

/** Innermost, so that every other interceptor sees the body itself. */
export class ReplyInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    // A late reply must not change the deadline's answer, so it stays packed.
    return next
      .handle()
      .pipe(map((result) => (exchange.timedOut ? result : unpack(result, exchange.response))));
  }
}
