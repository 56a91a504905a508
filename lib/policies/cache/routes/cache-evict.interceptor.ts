import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { concatMap, defaultIfEmpty, defer, filter, finalize, Observable, tap } from 'rxjs';
import { HandlerRuns, type Outcome } from '../../../core/model/handler-runs.js';
import { SENDS_ITEMS } from '../../../core/model/seams.js';
import { RouteSlot } from '../../../core/model/slots.js';
import { Exchange } from '../../../core/request/exchange.js';
import { Reply } from '../../../core/request/reply.js';
import { beforeReply } from '../../../platform/http/adapter-replies.js';
import { whenOver } from '../../../platform/http/connection.js';
import type { Eviction } from '../eviction.js';

export const EVICT_PLAN = new RouteSlot<Eviction<[Exchange]>>();

/** Whether an outer app interceptor exists, which may commit a transaction after the handler. */
export const MAY_COMMIT_LATER = new RouteSlot<boolean>();

const NOTHING = Symbol('nothing');

export class CacheEvictInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    const evict = exchange.plan(EVICT_PLAN)([exchange], exchange);
    const write = next.handle();
    return defer(() => {
      let isAnswered = false;
      const runs = HandlerRuns.of(exchange);
      // A timeout or a client that leaves ends the subscription, and not the write.
      runs.followsObservables ||=
        !exchange.route!.isEventStream && !exchange.route!.get(SENDS_ITEMS);
      const stopWaiting = runs.whenEnded((outcome) => {
        const isStream = exchange.route!.get(SENDS_ITEMS) && runs.hasStarted;
        if (isStream || (!isAnswered && isSuccess(outcome))) void evict();
      });
      let evictsAgain = false;
      return write.pipe(
        tap({ complete: () => (isAnswered = true) }),
        defaultIfEmpty(NOTHING),
        concatMap(async (body) => {
          if (exchange.response.statusCode >= 400) return body;
          await evict();
          if (exchange.plan(MAY_COMMIT_LATER) && !evictsAgain) {
            evictsAgain = evictOnceMore(exchange, evict);
          }
          return body;
        }),
        filter((body) => body !== NOTHING),
        finalize(stopWaiting),
      );
    });
  }
}

function isSuccess(outcome: Outcome | undefined): boolean {
  if (!outcome || !('result' in outcome)) return false;
  return !(outcome.result instanceof Reply && Number(outcome.result.status) >= 400);
}

/** Clears again, because a read between the handler and the commit may have cached the old data. */
function evictOnceMore({ app, response }: Exchange, evict: () => Promise<void>): true {
  let isReplied = false;
  beforeReply(app.adapter, response, () => ((isReplied = true), evict()));
  // For a redirect, a template or a response that the handler writes itself.
  whenOver(response, () => void (isReplied || evict()));
  return true;
}
