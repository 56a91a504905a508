import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import { Exchange } from '../../../core/request/exchange.js';
import { CachedRequest } from './cached-request.js';

export class CacheInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    if (exchange.method !== 'GET' && exchange.method !== 'HEAD') return next.handle();
    return new CachedRequest(context, exchange, next).answer();
  }
}
