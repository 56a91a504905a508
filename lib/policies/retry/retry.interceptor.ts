import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { defer, type Observable } from 'rxjs';
import { RouteSlot } from '../../core/model/slots.js';
import { Exchange } from '../../core/request/exchange.js';
import { type HttpRequest, rawResponse } from '../../platform/http/http.js';
import { attempt } from '../../util/attempt.js';
import { copyData } from '../../util/copy-data.js';
import { isObject } from '../../util/values.js';
import { type Retries, withRetries } from './retries.js';

export const RETRY_PLAN = new RouteSlot<Retries>();

export class RetryInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    const isWanted = (): boolean =>
      !exchange.aborted && !rawResponse(exchange.response).headersSent;
    const restore = keepInputs(exchange.request);
    const handler = next.handle();
    let attempts = 0;
    const run = defer(() => {
      if (attempts++ > 0) restore();
      return handler;
    });
    return withRetries(run, exchange.plan(RETRY_PLAN), exchange, isWanted);
  }
}

/** Gives the function that puts back what the request held, since an attempt may change it. */
function keepInputs(request: HttpRequest): () => void {
  const kept = ['body', 'query', 'params'].flatMap((name) => {
    const { value, writable } = Object.getOwnPropertyDescriptor(request, name) ?? {};
    // A body that is too deep to copy is left as it is.
    return writable && isObject(value)
      ? [{ name, value: attempt(() => copyData(value), value) }]
      : [];
  });
  return () => {
    for (const { name, value } of kept) {
      Reflect.set(
        request,
        name,
        attempt(() => copyData(value), value),
      );
    }
  };
}
