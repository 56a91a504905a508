import type { Provider } from '@nestjs/common';
import { App } from './core/model/app.js';
import { Log } from './core/model/log.js';
import { Settings } from './core/model/settings.js';
import { Auth } from './core/request/authentication.js';
import { HandlerIndex } from './core/wiring/handler-index.js';
import { Owner } from './core/wiring/instance-owner.js';
import { ProviderPass } from './core/wiring/provider-pass.js';
import { RoutePass } from './core/wiring/route-pass.js';
import { FileRouter } from './file-routing/file-router.js';
import { RerouteMetrics } from './methods/reroute-metrics.js';
import { authSettings } from './policies/auth/auth.options.js';
import { CurrentRequest } from './policies/auth/current-request.js';
import { CacheSetup } from './policies/cache/cache-setup.js';
import { RerouteCache } from './policies/cache/reroute-cache.js';
import { RateLimiter } from './policies/rate-limit/rate-limiter.js';
import { RedisStores } from './redis/redis-stores.js';
import { RerouteHealth } from './reroute-health.js';
import { OPTIONS, type PolicyOptions, type RerouteOptions, settingsOf } from './reroute.options.js';
import { ExternalStores } from './stores/external-stores.js';
import { Clock } from './util/clock.js';

type Core = [Clock, Log, ExternalStores];

/** What every module of the app may inject. */
export const EXPORTED = [RerouteCache, RerouteHealth, RerouteMetrics, App, Owner, HandlerIndex];

/** All of one app's state. Nothing is shared between two apps. */
export const PROVIDERS: Provider[] = [
  App,
  RerouteCache,
  RerouteHealth,
  RerouteMetrics,
  HandlerIndex,
  CurrentRequest,
  { provide: Owner, useClass: ProviderPass },
  ExternalStores,
  FileRouter,
  Clock,
  Log,
  RoutePass,
  { provide: Settings, inject: [OPTIONS], useFactory: settingsOf },
  {
    provide: Auth,
    inject: [OPTIONS],
    useFactory: ({ auth }: PolicyOptions<unknown>) => authSettings(auth),
  },
  {
    provide: RedisStores,
    inject: [OPTIONS, ExternalStores, Clock, Settings],
    useFactory: (
      { redis }: RerouteOptions,
      external: ExternalStores,
      clock: Clock,
      settings: Settings,
    ) =>
      redis === undefined
        ? null
        : new RedisStores(redis, external, clock, settings.storeTimeout).start(),
  },
  {
    provide: RateLimiter,
    inject: [OPTIONS, RedisStores, Clock, Log, ExternalStores],
    useFactory: ({ rateLimit = {} }: RerouteOptions, redis: RedisStores | null, ...core: Core) =>
      new RateLimiter(rateLimit, ...core, redis?.counter),
  },
  {
    provide: CacheSetup,
    inject: [OPTIONS, RedisStores, Clock, Log, ExternalStores],
    useFactory: ({ cache = {} }: RerouteOptions, redis: RedisStores | null, ...core: Core) =>
      new CacheSetup(cache, ...core, redis?.cache),
  },
];
