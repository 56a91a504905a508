import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import { Exchange } from '../core/exchange.js';
import { Step } from '../core/route.js';
import { withDeadline } from './deadline.js';

export class TimeoutInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    return withDeadline(next.handle(), exchange.plan(Step.Timeout), exchange);
  }
}
