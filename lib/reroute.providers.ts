import type { Provider } from '@nestjs/common';
import { CurrentRequest } from './auth/current-request.js';
import { CacheSetup } from './cache/cache-setup.js';
import { RerouteCache } from './cache/reroute-cache.js';
import { App } from './core/app.js';
import { Circuits } from './core/circuits.js';
import { Clock } from './core/clock.js';
import { Log } from './core/log.js';
import { Owner } from './core/ownership.js';
import { ProviderPass } from './core/provider-pass.js';
import { RoutePass } from './core/route-pass.js';
import { RouteTable } from './core/route-table.js';
import { Settings } from './core/settings.js';
import { FileRouter } from './file-routing/file-router.js';
import { RerouteMetrics } from './methods/reroute-metrics.js';
import { RateLimiter } from './rate-limit/rate-limiter.js';
import { RedisStores } from './redis/redis-stores.js';
import { RerouteHealth } from './reroute-health.js';
import { OPTIONS, type RerouteOptions, settingsOf } from './reroute.options.js';

type Core = [Clock, Log, Circuits];

/** What every module of the app may inject. */
export const EXPORTED = [RerouteCache, RerouteHealth, RerouteMetrics, App, Owner, RouteTable];

/** All of one app's state. Nothing is shared between two apps. */
export const PROVIDERS: Provider[] = [
  App,
  RerouteCache,
  RerouteHealth,
  RerouteMetrics,
  RouteTable,
  CurrentRequest,
  { provide: Owner, useClass: ProviderPass },
  Circuits,
  FileRouter,
  Clock,
  Log,
  RoutePass,
  { provide: Settings, inject: [OPTIONS], useFactory: settingsOf },
  {
    provide: RedisStores,
    inject: [OPTIONS, Circuits, Clock, Settings],
    useFactory: (
      { redis }: RerouteOptions,
      circuits: Circuits,
      clock: Clock,
      settings: Settings,
    ) =>
      redis === undefined
        ? null
        : new RedisStores(redis, circuits, clock, settings.storeTimeout).start(),
  },
  {
    provide: RateLimiter,
    inject: [OPTIONS, RedisStores, Clock, Log, Circuits],
    useFactory: ({ rateLimit = {} }: RerouteOptions, redis: RedisStores | null, ...core: Core) =>
      new RateLimiter(rateLimit, ...core, redis?.counter),
  },
  {
    provide: CacheSetup,
    inject: [OPTIONS, RedisStores, Clock, Log, Circuits],
    useFactory: ({ cache = {} }: RerouteOptions, redis: RedisStores | null, ...core: Core) =>
      new CacheSetup(cache, ...core, redis?.cache),
  },
];
