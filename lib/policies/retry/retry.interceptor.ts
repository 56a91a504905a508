import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import { Exchange } from '../core/exchange.js';
import { rawResponse } from '../core/http.js';
import { Step } from '../core/route.js';
import { withRetries } from './retries.js';

export class RetryInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    const isWanted = (): boolean =>
      !exchange.aborted && !rawResponse(exchange.response).headersSent;
    return withRetries(next.handle(), exchange.plan(Step.Retry), isWanted);
  }
}
