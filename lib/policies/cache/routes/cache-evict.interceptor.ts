import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { concatMap, defaultIfEmpty, filter, Observable } from 'rxjs';
import { ON_LATE_RESULT } from '../../../core/model/seams.js';
import { RouteSlot } from '../../../core/model/slots.js';
import { Exchange } from '../../../core/request/exchange.js';
import { Reply } from '../../../core/request/reply.js';
import { beforeReply } from '../../../platform/http/adapter-replies.js';
import { whenOver } from '../../../platform/http/connection.js';
import type { Eviction } from '../eviction.js';

export const EVICT_PLAN = new RouteSlot<Eviction<[Exchange]>>();

/** Whether an interceptor of the app's stands outside, which may commit the write after the handler. */
export const MAY_COMMIT_LATER = new RouteSlot<boolean>();

/** How long an observable is followed once nobody else listens. */
const LONGEST_WRITE = 300_000;
const NOTHING = Symbol('nothing');

export class CacheEvictInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    const evict = exchange.plan(EVICT_PLAN)([exchange], exchange);
    exchange.set(ON_LATE_RESULT, (result) => {
      if (!(result instanceof Reply && Number(result.status) >= 400)) void evict();
    });
    const write = next.handle();
    let evictsAgain = false;
    return new Observable((subscriber) => {
      const following = write
        .pipe(
          defaultIfEmpty(NOTHING),
          concatMap(async (body) => {
            // Once nobody listens, the status is that of another answer.
            if (!subscriber.closed && exchange.response.statusCode >= 400) return body;
            await evict();
            if (exchange.plan(MAY_COMMIT_LATER) && !evictsAgain) {
              evictsAgain = evictOnceMore(exchange, evict);
            }
            return body;
          }),
          filter((body) => body !== NOTHING),
        )
        .subscribe({
          next: (body) => subscriber.next(body),
          error: (error) => subscriber.error(error),
          complete: () => subscriber.complete(),
        });
      // A client that leaves does not stop the write, so that is followed to its end.
      return () => {
        if (exchange.route!.isEventStream) return following.unsubscribe();
        const timer = setTimeout(() => {
          following.unsubscribe();
          void evict();
        }, LONGEST_WRITE).unref();
        following.add(() => clearTimeout(timer));
      };
    });
  }
}

/** A read between the handler and the commit has stored what was there before. */
function evictOnceMore({ app, response }: Exchange, evict: () => Promise<void>): true {
  let isReplied = false;
  beforeReply(app.adapter, response, () => ((isReplied = true), evict()));
  // For a redirect, a template or a response that the handler writes itself.
  whenOver(response, () => void (isReplied || evict()));
  return true;
}
