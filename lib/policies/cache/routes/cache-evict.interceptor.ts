import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { concatMap, type Observable } from 'rxjs';
import type { App } from '../../../core/model/app.js';
import { Log } from '../../../core/model/log.js';
import { ON_LATE_RESULT } from '../../../core/model/seams.js';
import { RouteSlot } from '../../../core/model/slots.js';
import { Exchange } from '../../../core/request/exchange.js';
import { Reply } from '../../../core/request/reply.js';
import { CacheSetup } from '../cache-setup.js';
import type { Namer } from '../names.js';

/** Never rejects: the work is done, so its answer stands. */
export type Eviction<Args> = (args: Args) => Promise<void>;

export const EVICT_PLAN = new RouteSlot<Eviction<[Exchange]>>();

export function eviction<Args>(namer: Namer<Args>, app: App, label: string): Eviction<Args> {
  const { engine } = app.get(CacheSetup);
  return async (args) => {
    try {
      const names = (await namer(args)).filter((name) => name !== undefined);
      if (names.length > 0) await engine.clear(names);
    } catch (error) {
      app.get(Log).error(`${label} could not clear the cache`, error);
    }
  };
}

export class CacheEvictInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    const evict = exchange.plan(EVICT_PLAN);
    exchange.set(ON_LATE_RESULT, (result) => {
      if (!(result instanceof Reply && Number(result.status) >= 400)) void evict([exchange]);
    });
    return next.handle().pipe(
      concatMap(async (body) => {
        if (exchange.response.statusCode < 400) await evict([exchange]);
        return body;
      }),
    );
  }
}
