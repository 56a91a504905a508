import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import { RouteSlot } from '../../core/model/slots.js';
import { Exchange } from '../../core/request/exchange.js';
import { rawResponse } from '../../platform/http/http.js';
import { type Retries, withRetries } from './retries.js';

export const RETRY_PLAN = new RouteSlot<Retries>();

export class RetryInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    const isWanted = (): boolean =>
      !exchange.aborted && !rawResponse(exchange.response).headersSent;
    return withRetries(next.handle(), exchange.plan(RETRY_PLAN), exchange, isWanted);
  }
}
