import {
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
  StreamableFile,
} from '@nestjs/common';
import { concatMap, map, type Observable } from 'rxjs';
import { IS_SERIALIZED, SHAPED_BODY } from '../../core/model/seams.js';
import { RouteSlot } from '../../core/model/slots.js';
import { Exchange } from '../../core/request/exchange.js';
import { sendNullAsJson } from '../../platform/http/adapter-replies.js';
import { isStream } from '../../platform/nest/nest-streams.js';
import type { Model } from '../../schema/model.js';
import { ShapeError, shapeErrorAt } from '../../schema/runtime/shape-error.js';
import { Mistake } from '../../util/mistake.js';
import { andThen, isPromise } from '../../util/values.js';
import type { ReturnsOptions } from './returns.options.js';

export interface ReturnsPlan {
  readonly label: string;
  readonly model: Model;
  readonly options: ReturnsOptions;
  /** It throws a `ShapeError`, and gives a promise only if `mayWait`. */
  readonly shape: (result: unknown) => unknown;
  readonly mayWait: boolean;
}

export const RETURNS_PLAN = new RouteSlot<ReturnsPlan>();

export class ReturnsInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    const plan = exchange.plan(RETURNS_PLAN);
    // A request outlives its response, and would keep a large body from being collected.
    const send = (result: unknown): unknown =>
      exchange.route!.get(IS_SERIALIZED)
        ? andThen(shaped(result, plan, exchange), (body) => exchange.set(SHAPED_BODY, body))
        : shaped(result, plan, exchange);
    return next.handle().pipe(
      plan.mayWait
        ? concatMap((result) => {
            const body = send(result);
            return isPromise(body) ? body : [body];
          })
        : map(send),
    );
  }
}

/** Where null is a value of the declared type. It stands outside the cache, so that a hit is sent alike. */
export class NullBodyInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const { app, response } = Exchange.of(context);
    sendNullAsJson(app.adapter, response);
    return next.handle();
  }
}

function shaped(result: unknown, { label, shape }: ReturnsPlan, { response }: Exchange): unknown {
  const isExempt = result === undefined || result === null || result instanceof StreamableFile;
  if (isExempt || response.statusCode > 299) return result;
  const refuse = (error: unknown): never => {
    const { path, message } = shapeErrorAt(error);
    const field = path.join('.');
    throw new Mistake(
      `${label}: ${field ? `the field ${field} of its result` : 'its result'} does not fit @Returns: it ${message}.`,
    );
  };
  try {
    if (isStream(result)) throw new ShapeError('is a stream, whose parts cannot be shaped');
    const body = shape(result);
    return isPromise(body) ? body.then(undefined, refuse) : body;
  } catch (error) {
    return refuse(error);
  }
}
