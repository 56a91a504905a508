import {
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
  StreamableFile,
} from '@nestjs/common';
import { concatMap, map, type Observable, type OperatorFunction, tap } from 'rxjs';
import { IS_SERIALIZED, SHAPED_BODY } from '../../core/model/seams.js';
import { Exchange } from '../../core/request/exchange.js';
import { Faults } from '../../core/request/faults.js';
import { ApiException } from '../../errors/api.exception.js';
import { onReply, sendNullAsJson } from '../../platform/http/adapter-replies.js';
import { isStream } from '../../platform/nest/nest-streams.js';
import { andThen, isObject, isPromise, isRecord } from '../../util/values.js';
import { RETURNS_PLAN, typesFor } from './returns-plan.js';
import { shapeResult, shapeValue } from './shape-result.js';

export class ReturnsInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    const plan = exchange.plan(RETURNS_PLAN);
    if (plan.setsStatus) exchange.response.statusCode = plan.status;
    // A request outlives its response, and would keep a large body from being collected.
    const send = (result: unknown): unknown => {
      const body = shapeResult(result, plan, exchange, exchange.response);
      // With types for errors alone, the serializer must still see each result.
      return exchange.route!.get(IS_SERIALIZED) && plan.usual.length > 0
        ? andThen(body, (shaped) => exchange.set(SHAPED_BODY, shaped))
        : body;
    };
    return next.handle().pipe(plan.mayWait ? mapInOrder(send) : map(send));
  }
}

/** On Nest's `@Sse()`, which sends the events itself. */
export class EventDataInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    const { usual, label } = exchange.plan(RETURNS_PLAN);
    const refuse = (error: unknown): never => {
      exchange.app.get(Faults).ofResponse(exchange, error);
      // Nest would send the error's own message to the client.
      throw new ApiException(500, 'Internal server error', { cause: error });
    };
    const shapeEvent = (event: unknown): unknown => {
      const { data, type, id, retry, comment } = isObject(event)
        ? event
        : ({ data: event } as Record<string, unknown>);
      const hasData = data !== undefined && data !== null && data !== '';
      return andThen(
        hasData ? shapeValue(data, usual[0], label, `an event's data`) : data,
        (shaped) => exchange.set(SHAPED_BODY, { data: shaped, type, id, retry, comment }),
      );
    };
    return next.handle().pipe(
      mapInOrder((event) => {
        try {
          const shaped = shapeEvent(event);
          return isPromise(shaped) ? shaped.then(undefined, refuse) : shaped;
        } catch (error) {
          return refuse(error);
        }
      }),
    );
  }
}

function mapInOrder(change: (value: unknown) => unknown): OperatorFunction<unknown, unknown> {
  return concatMap((value) => {
    const changed = change(value);
    return isPromise(changed) ? changed : [changed];
  });
}

/**
 * Sees to the bodies that are not ordinary JSON: a null that the declared type allows, and a text or a
 * file. It stands outside the cache, so that a hit is sent in the same way.
 */
export class SpecialBodyInterceptor implements NestInterceptor {
  constructor(private readonly sendsNull: boolean) {}

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    const { app, response } = exchange;
    if (this.sendsNull) sendNullAsJson(app.adapter, response);
    const keepFile = (result: unknown): void => {
      const status = response.statusCode;
      const isFile = typeof result === 'string' || result instanceof StreamableFile;
      if (!isFile || typesFor(exchange.plan(RETURNS_PLAN), status).every(({ shape }) => shape)) {
        return;
      }
      // An interceptor that wraps every result, such as in `{ data }`, cannot wrap a file.
      onReply(app.adapter, response, (body) =>
        isRecord(body) &&
        !isStream(body) &&
        !ArrayBuffer.isView(body) &&
        response.statusCode === status
          ? result
          : body,
      );
    };
    return next.handle().pipe(tap(keepFile));
  }
}
