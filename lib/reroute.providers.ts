import type { Provider } from '@nestjs/common';
import { CacheSetup } from './cache/cache-setup.js';
import { RerouteCache } from './cache/reroute-cache.js';
import { App } from './core/app.js';
import { Circuits } from './core/circuits.js';
import { Clock } from './core/clock.js';
import { Log } from './core/log.js';
import { RoutePass } from './core/route-pass.js';
import { RouteTable } from './core/route-table.js';
import { Settings } from './core/settings.js';
import { FileRouter } from './file-routing/file-router.js';
import { RateLimiter } from './rate-limit/rate-limiter.js';
import { OPTIONS, type RerouteOptions, settingsOf } from './reroute.options.js';

/** What every module of the app may inject. */
export const EXPORTED = [RerouteCache, App, RouteTable];

/** All of one app's state. Nothing is shared between two apps. */
export const PROVIDERS: Provider[] = [
  ...EXPORTED,
  Circuits,
  FileRouter,
  Clock,
  Log,
  RoutePass,
  { provide: Settings, inject: [OPTIONS], useFactory: settingsOf },
  {
    provide: RateLimiter,
    inject: [OPTIONS, Clock, Log, Circuits],
    useFactory: ({ rateLimit = {} }: RerouteOptions, clock: Clock, log: Log, circuits: Circuits) =>
      new RateLimiter(rateLimit, clock, log, circuits),
  },
  {
    provide: CacheSetup,
    inject: [OPTIONS, Clock, Log, Circuits],
    useFactory: ({ cache = {} }: RerouteOptions, clock: Clock, log: Log, circuits: Circuits) =>
      new CacheSetup(cache, clock, log, circuits),
  },
];
