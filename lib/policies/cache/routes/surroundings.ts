import {
  type CallHandler,
  ClassSerializerInterceptor,
  type ExecutionContext,
  type NestInterceptor,
  StandardSchemaSerializerInterceptor,
} from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { from, lastValueFrom, mergeAll, mergeMap, type Observable, of } from 'rxjs';
import { Exchange } from '../core/exchange.js';
import {
  enhancerIn,
  FASTIFY_SCHEMA,
  globalInterceptors,
  type Interceptor,
  keys,
  listUnder,
} from '../core/nest-internals.js';
import { type Route, Step } from '../core/route.js';
import { dig } from '../core/values.js';

type Serialize = (context: ExecutionContext, value: unknown) => Observable<unknown>;

/** What stands between a route's cache and the client. */
export interface Surroundings {
  /** The app's serializers, innermost first. They run before a body is stored, and not again. */
  readonly serializers: readonly Serialize[];
  /** Whether anything else wants to see the body as a value. */
  readonly readsBody: boolean;
}

const adopted = new WeakMap<NestInterceptor, Serialize>();

export function surroundingsOf(route: Route): Surroundings {
  const { app, controller, module } = route.origin;
  const ours = new Set(route.interceptors.map(({ constructor }) => constructor));
  const local = [controller, route.handler]
    .flatMap((target) => listUnder<Interceptor>(keys.INTERCEPTORS_METADATA, target))
    .filter((interceptor) => !ours.has(interceptor.constructor))
    .map((interceptor) => enhancerIn(module, interceptor));
  const others = [...globalInterceptors(app.get(ApplicationConfig)), ...local];
  const serializers = others.filter(isSerializer);
  const shapesBody = [keys.RENDER_METADATA, keys.REDIRECT_METADATA, FASTIFY_SCHEMA].some((key) =>
    Reflect.hasMetadata(key, route.handler),
  );
  return {
    serializers: serializers.map((each) => adopted.get(each) ?? adopt(each)).toReversed(),
    readsBody: shapesBody || route.hasAfterHook || others.length > serializers.length,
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

function isSerializer(interceptor: object): interceptor is NestInterceptor {
  return (
    // A request-scoped one has no instance to run here.
    dig(interceptor, ['reflector']) !== undefined &&
    (interceptor instanceof ClassSerializerInterceptor ||
      interceptor instanceof StandardSchemaSerializerInterceptor)
  );
}

/** Makes a serializer pass over a body that it has already shaped on its way into the cache. */
function adopt(serializer: NestInterceptor): Serialize {
  const intercept = serializer.intercept.bind(serializer);
  const run: Serialize = (context, value) =>
    from(Promise.resolve(intercept(context, { handle: () => of(value) }))).pipe(mergeAll());
  serializer.intercept = (context: ExecutionContext, next: CallHandler) => {
    const exchange = Exchange.find(context);
    if (!exchange?.plan(Step.Cache)) return intercept(context, next);
    return next
      .handle()
      .pipe(mergeMap((body) => (body === exchange.cachedBody ? of(body) : run(context, body))));
  };
  adopted.set(serializer, run);
  return run;
}
