import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import { RouteSlot } from '../../core/model/slots.js';
import { Exchange } from '../../core/request/exchange.js';
import { type Deadline, withDeadline } from './deadline.js';

export const TIMEOUT_PLAN = new RouteSlot<Deadline>();

export class TimeoutInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    return withDeadline(next.handle(), exchange.plan(TIMEOUT_PLAN), exchange);
  }
}
