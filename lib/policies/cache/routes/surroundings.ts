import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { from, lastValueFrom, mergeAll, mergeMap, type Observable, of } from 'rxjs';
import type { Route } from '../../../core/model/planned-route.js';
import { RESULT_IS_READ } from '../../../core/model/seams.js';
import { RouteSlot, WorkSlot } from '../../../core/model/slots.js';
import { Exchange } from '../../../core/request/exchange.js';
import {
  enhancerIn,
  globalInterceptors,
  interceptorsOn,
  isStockSerializer,
  serializesPlainData,
} from '../../../platform/nest/nest-enhancers.js';
import { reshapesResult } from '../../../platform/nest/nest-metadata.js';

type Serialize = (context: ExecutionContext, value: unknown) => Observable<unknown>;

/** What stands between a route's cache and the client. */
export interface Surroundings {
  /** Nest's serializers next to the cache, innermost first. They run before a body is stored, and not again. */
  readonly serializers: readonly Serialize[];
  /** Whether anything else wants to see the body as a value. */
  readonly readsBody: boolean;
  /** Whether a serializer further out hides fields that the value still has. */
  readonly hidesLater: boolean;
}

export const SURROUNDINGS = new RouteSlot<Surroundings>();

/** The body that the cache handed on. The app's serializers have already shaped it. */
export const CACHED_BODY = new WorkSlot<unknown>();

const adopted = new WeakMap<NestInterceptor, Serialize>();

export function surroundingsOf(route: Route): Surroundings {
  const { app, controller, module } = route.origin;
  const ours = new Set(route.interceptors.map(({ constructor }) => constructor));
  const local = [controller, route.handler]
    .flatMap((target) => interceptorsOn(target))
    .filter((interceptor) => !ours.has(interceptor.constructor))
    .map((interceptor) => enhancerIn(module, interceptor));
  const outside = [...globalInterceptors(app.get(ApplicationConfig)), ...local].toReversed();
  // A serializer behind anything else gets what that makes of the value, so it cannot run early.
  const isHooked = Boolean(route.get(RESULT_IS_READ));
  const serializers: Serialize[] = [];
  for (const each of isHooked ? [] : outside) {
    if (!isStockSerializer(each)) break;
    serializers.push(adopted.get(each) ?? adopt(each));
  }
  const later = outside.slice(serializers.length);
  return {
    serializers,
    hidesLater: serializers.length === 0 && serializesPlainData(later, controller, route.handler),
    readsBody: isHooked || reshapesResult(route.handler) || later.length > 0,
  };
}

export async function serialize(
  { serializers }: Surroundings,
  context: ExecutionContext,
  value: unknown,
): Promise<unknown> {
  for (const run of serializers) value = await lastValueFrom(run(context, value));
  return value;
}

/** Makes a serializer pass over a body that it has already shaped on its way into the cache. */
function adopt(serializer: NestInterceptor): Serialize {
  const intercept = serializer.intercept.bind(serializer);
  const run: Serialize = (context, value) =>
    from(Promise.resolve(intercept(context, { handle: () => of(value) }))).pipe(mergeAll());
  serializer.intercept = (context: ExecutionContext, next: CallHandler) => {
    const exchange = Exchange.find(context);
    if (!exchange?.route?.get(SURROUNDINGS)?.serializers.includes(run)) {
      return intercept(context, next);
    }
    return next
      .handle()
      .pipe(
        mergeMap((body) => (body === exchange.get(CACHED_BODY) ? of(body) : run(context, body))),
      );
  };
  adopted.set(serializer, run);
  return run;
}
