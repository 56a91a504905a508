import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { finalize, Observable } from 'rxjs';
import { HandlerRuns } from '../../core/model/handler-runs.js';
import { REFUND_COST } from '../../core/model/seams.js';
import { RouteSlot, WorkSlot } from '../../core/model/slots.js';
import { Exchange } from '../../core/request/exchange.js';
import { whenOver } from '../../platform/http/connection.js';
import { type Cap, SlotKeeper } from './slot-keeper.js';

export const CONCURRENCY_PLAN = new RouteSlot<readonly Cap[]>();

/** Resolves when the request has its slots. An interceptor outside may run the handler again, in the same slots unless they were freed. */
const HOLDING = new WorkSlot<Promise<Holding>>();

/** One request's slots. They are freed when its response and every run of its handler have ended. */
class Holding {
  isFreed = false;
  private pending = 0;

  constructor(private readonly free: () => void) {}

  /** Keeps the slots until the function that it gives is called. */
  keep(): () => void {
    this.pending++;
    return () => {
      if (--this.pending > 0) return;
      this.isFreed = true;
      this.free();
    };
  }
}

export class ConcurrencyInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    const handler = next.handle();
    return new Observable((subscriber) => {
      const run = (holding: Holding): void => {
        const stopWaiting = HandlerRuns.of(exchange).whenEnded(holding.keep());
        whenOver(exchange.response, holding.keep());
        if (subscriber.closed) stopWaiting();
        else handler.pipe(finalize(stopWaiting)).subscribe(subscriber);
      };
      const take = async (): Promise<Holding> =>
        new Holding(
          await exchange.app
            .get(SlotKeeper)
            .take(exchange.plan(CONCURRENCY_PLAN), exchange, [exchange]),
        );
      const start = async (): Promise<void> => {
        const taking = exchange.get(HOLDING) ?? exchange.set(HOLDING, take());
        const holding = await taking;
        if (!holding.isFreed) return run(holding);
        if (exchange.get(HOLDING) === taking) void exchange.set(HOLDING, take());
        return start();
      };
      start().catch(async (error: unknown) => {
        // A request that gets no slot does no work, so it pays for none.
        if (!HandlerRuns.of(exchange).hasStarted) {
          await exchange.route!.get(REFUND_COST)?.(exchange);
        }
        subscriber.error(error);
      });
    });
  }
}
