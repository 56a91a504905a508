import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { from, mergeMap, type Observable } from 'rxjs';
import { Exchange } from '../../../core/request/exchange.js';
import { CachedRequest, Emissions } from './cached-request.js';

export class CacheInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    if (exchange.method !== 'GET' && exchange.method !== 'HEAD') return next.handle();
    const answer = new CachedRequest(context, exchange, next.handle()).answer();
    return from(answer).pipe(
      mergeMap((body) => (body instanceof Emissions ? body.values : [body])),
    );
  }
}
