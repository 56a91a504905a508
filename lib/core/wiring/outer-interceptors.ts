// Makes Nest's serializers and `CacheInterceptor` work together with our policies.
import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { from, mergeAll, mergeMap, type Observable, of } from 'rxjs';
import {
  enhancerIn,
  globalInterceptors,
  interceptorsOn,
} from '../../platform/nest/nest-enhancers.js';
import {
  divertInterceptor,
  isConstructed,
  isStockCache,
} from '../../platform/nest/nest-interceptors.js';
import { Mistake } from '../../util/mistake.js';
import type { RoutePlan } from '../model/route-plan.js';
import { IS_SERIALIZED, SHAPED_BODY } from '../model/seams.js';
import { Exchange } from '../request/exchange.js';
import { unenhanced } from './enhance-handler.js';

export type Serialize = (context: ExecutionContext, value: unknown) => Observable<unknown>;

/** By serializer: how to run it by hand, and the routes on which it passes over a shaped body. */
const adopted = new WeakMap<NestInterceptor, { run: Serialize; routes: WeakSet<RoutePlan> }>();

/** The app's own interceptors on a route, innermost first. */
export function outerInterceptorsOf(route: RoutePlan): object[] {
  const { app, controller, module } = route.origin;
  const local = [controller, unenhanced(route.handler)].flatMap((target) => interceptorsOn(target));
  return [
    ...globalInterceptors(app.get(ApplicationConfig)),
    ...local.map((each) => enhancerIn(module, each)),
  ].toReversed();
}

/** Makes one of Nest's serializers leave a route's `SHAPED_BODY` alone, and gives a way to run it early. */
export function passOverShaped(serializer: NestInterceptor, route: RoutePlan): Serialize {
  const { run, routes } = adopted.get(serializer) ?? adopt(serializer);
  routes.add(route);
  route.set(IS_SERIALIZED, true);
  return run;
}

function adopt(serializer: NestInterceptor): { run: Serialize; routes: WeakSet<RoutePlan> } {
  const routes = new WeakSet<RoutePlan>();
  const run: Serialize = (context, value) =>
    from(Promise.resolve(intercept(context, { handle: () => of(value) }))).pipe(mergeAll());
  const intercept = divertInterceptor(serializer, (context, next) => {
    const exchange = Exchange.find(context);
    if (!exchange?.route || !routes.has(exchange.route)) return undefined;
    return next
      .handle()
      .pipe(
        mergeMap((body) => (body === exchange.get(SHAPED_BODY) ? of(body) : run(context, body))),
      );
  });
  adopted.set(serializer, { run, routes });
  return { run, routes };
}

const skipped = new WeakMap<object, WeakSet<RoutePlan>>();

/** Nest's `CacheInterceptor` would answer every caller ahead of the route's own check of that caller. */
export function skipStockCaches(route: RoutePlan): void {
  for (const cache of outerInterceptorsOf(route).filter(isStockCache)) {
    const cause = `Nest's CacheInterceptor would answer without running beforeRequest`;
    if (!isConstructed(cache)) {
      throw new Mistake(`${cause}.`, 'Remove CacheInterceptor from this route, and use @Cache.');
    }
    if (!skipped.has(cache)) {
      const routes = new WeakSet<RoutePlan>();
      skipped.set(cache, routes);
      divertInterceptor(cache, (context, next) =>
        routes.has(Exchange.find(context)?.route as RoutePlan) ? next.handle() : undefined,
      );
    }
    skipped.get(cache)!.add(route);
    if (route.origin.method === 'GET') {
      route.warnings.push(`${cause}, so it skips this route. Use @Cache here.`);
    }
  }
}
