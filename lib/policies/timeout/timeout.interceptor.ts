import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import { RouteSlot } from '../../core/model/slots.js';
import { Exchange } from '../../core/request/exchange.js';
import { rawResponse } from '../../platform/http/http.js';
import { watchUpload } from '../../platform/http/upload-progress.js';
import { Countdown, type Deadline, withDeadline } from './deadline.js';

export const TIMEOUT_PLAN = new RouteSlot<Deadline>();

export function startDeadline(exchange: Exchange): Countdown {
  const deadline = exchange.plan(TIMEOUT_PLAN);
  return Countdown.of(exchange, deadline, (countdown) => {
    const isUploading = deadline.isDefault
      ? watchUpload(exchange.request, () => countdown.restart())
      : undefined;
    // A response that has begun can no longer be a 408, and to cut it would help nobody.
    countdown.isExcused = () =>
      (rawResponse(exchange.response).headersSent && !exchange.disconnected) ||
      Boolean(isUploading?.());
  });
}

export class TimeoutInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    return withDeadline(next.handle(), () => startDeadline(exchange));
  }
}
