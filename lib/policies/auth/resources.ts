// Rules about a resource: it is loaded once, for the rule and for the handler.
import { HttpException } from '@nestjs/common';
import { messageOf } from '../../core/model/log.js';
import { RouteSlot, WorkSlot } from '../../core/model/slots.js';
import type { Exchange } from '../../core/request/exchange.js';
import type { RequestContext, RerouteUser } from '../../core/request/request-context.js';
import { contextParameter } from '../../core/wiring/parameter-decorator.js';
import { ApiException } from '../../errors/api.exception.js';
import { ownStatusOf } from '../../errors/status.js';
import { checkPathParameters } from '../../input/params/binding.js';
import { Mistake } from '../../util/mistake.js';
import type { Awaitable } from '../../util/values.js';

/** A `@Requires()` rule that loads a resource, and then checks the caller against it. */
export interface ResourceRule<Loaded, User = RerouteUser> {
  /** The caller needs any one of these, before anything is loaded. Default: none. */
  roles?: ReadonlyArray<string | number>;
  /** The caller needs all of these, before anything is loaded. Default: none. */
  permissions?: ReadonlyArray<string | number>;
  /** Finds the resource, which `@Resource()` injects. `null` or `undefined` is a 404. */
  load(
    context: RequestContext<User> & { readonly user: User },
  ): Awaitable<Loaded | null | undefined>;
  /** Must return exactly `true`. Default: any signed-in caller passes. */
  check?(
    context: RequestContext<User> & { readonly user: User },
    resource: NoInfer<Loaded>,
  ): Awaitable<boolean | null | undefined>;
}

export const LOADS_RESOURCE = new RouteSlot<true>();

const RESOURCE = new WorkSlot<unknown>();
const LOADED = new WorkSlot<Map<unknown, unknown>>();

/** Rules that share a `load` function share its result. The last one to load gives `@Resource()` its value. */
export async function loadResource(
  load: (context: RequestContext) => unknown,
  exchange: Exchange,
): Promise<unknown> {
  const loaded = exchange.get(LOADED) ?? exchange.set(LOADED, new Map());
  if (loaded.size === 0) await checkPathParameters(exchange);
  if (!loaded.has(load)) loaded.set(load, await loadOrRefuse(load, exchange));
  return exchange.set(RESOURCE, loaded.get(load));
}

async function loadOrRefuse(
  load: (context: RequestContext) => unknown,
  exchange: Exchange,
): Promise<unknown> {
  let resource: unknown;
  try {
    resource = await load(exchange);
  } catch (error) {
    // The status on another library's error is not meant for our client.
    const isForeign = ownStatusOf(error) !== undefined && !(error instanceof HttpException);
    throw isForeign
      ? new Error(`load of @Requires failed: ${messageOf(error)}`, { cause: error })
      : error;
  }
  if (resource === undefined || resource === null) {
    throw new ApiException(404, 'Resource not found');
  }
  return resource;
}

/** Injects what the `load` of the nearest `@Requires` has found. */
export const Resource = contextParameter(
  '@Resource',
  (route) =>
    void route.whenEnhanced.push(() => {
      if (route.get(LOADS_RESOURCE)) return;
      throw new Mistake(
        '@Resource() has nothing to inject, as no rule loads one.',
        'Add @Requires({ load, check }).',
      );
    }),
  (exchange) => exchange.get(RESOURCE),
);
