import type { Provider } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { AppDefaults } from './core/model/app-defaults.js';
import { App } from './core/model/app.js';
import { Log } from './core/model/log.js';
import { Settings } from './core/model/settings.js';
import { Auth } from './core/request/authentication.js';
import { Faults } from './core/request/faults.js';
import { HandlerIndex } from './core/wiring/handler-index.js';
import { Owner } from './core/wiring/instance-owner.js';
import { registerGuards } from './core/wiring/policy-decorator.js';
import { ProviderPass } from './core/wiring/provider-pass.js';
import { RoutePass } from './core/wiring/route-pass.js';
import { ErrorBodies, type ErrorOptions } from './errors/error-bodies.js';
import { FileRouter } from './file-routing/file-router.js';
import { OpenUploads } from './input/body/open-uploads.js';
import { RerouteMetrics } from './methods/reroute-metrics.js';
import { controllersOf } from './platform/nest/nest-container.js';
import { authSettings } from './policies/auth/auth.options.js';
import { CurrentRequest } from './policies/auth/current-request.js';
import { OtherTransports } from './policies/auth/other-transports.js';
import { RequiresGuard } from './policies/auth/requires.guard.js';
import { RerouteAuth } from './policies/auth/reroute-auth.js';
import { CacheSetup } from './policies/cache/cache-setup.js';
import { RerouteCache } from './policies/cache/reroute-cache.js';
import { SlotKeeper } from './policies/concurrency/slot-keeper.js';
import { defaultsFrom } from './policies/defaults.options.js';
import { Idempotency } from './policies/idempotency/idempotency.js';
import { RateLimitGuard } from './policies/rate-limit/rate-limit.guard.js';
import { RateLimiter } from './policies/rate-limit/rate-limiter.js';
import { RerouteLimits } from './policies/rate-limit/reroute-limits.js';
import { RedisStores } from './redis/redis-stores.js';
import { RerouteHealth } from './reroute-health.js';
import { OPTIONS, type PolicyOptions, type RerouteOptions, settingsOf } from './reroute.options.js';
import { Models } from './schema/from/models.js';
import { ExternalStores } from './stores/external-stores.js';
import { Clock } from './util/clock.js';
import { importAhead } from './util/optional-peer.js';
import { isObject } from './util/values.js';

class DefaultGuards {}
registerGuards(DefaultGuards, [RequiresGuard, RateLimitGuard]);

/** What every module of the app may inject. */
export const EXPORTED = [
  RerouteAuth,
  RerouteCache,
  RerouteHealth,
  RerouteLimits,
  RerouteMetrics,
  App,
  Owner,
  HandlerIndex,
];

/** All of one app's state. Nothing is shared between two apps. */
export const PROVIDERS: Provider[] = [
  App,
  RerouteAuth,
  RerouteCache,
  RerouteHealth,
  RerouteLimits,
  RerouteMetrics,
  HandlerIndex,
  OtherTransports,
  CurrentRequest,
  { provide: Owner, useClass: ProviderPass },
  ExternalStores,
  FileRouter,
  OpenUploads,
  Clock,
  Log,
  RoutePass,
  { provide: Symbol('PeersUnderJest'), useFactory: importAhead },
  { provide: Settings, inject: [OPTIONS], useFactory: settingsOf },
  {
    provide: Models,
    inject: [Settings, ModulesContainer],
    useFactory: ({ limits }: Settings, modules: ModulesContainer) =>
      new Models(limits.fields, () => controllersOf(modules)),
  },
  {
    provide: Faults,
    inject: [OPTIONS, Log],
    useFactory: ({ errors }: RerouteOptions, log: Log) =>
      new Faults(log, isObject(errors) ? (errors as ErrorOptions).report : undefined),
  },
  {
    provide: ErrorBodies,
    inject: [OPTIONS],
    useFactory: ({ errors }: RerouteOptions) => new ErrorBodies(isObject(errors) ? errors : {}),
  },
  {
    provide: AppDefaults,
    inject: [OPTIONS],
    useFactory: ({ defaults }: RerouteOptions) => defaultsFrom(defaults),
  },
  // Built here too, for the controllers that get them from the defaults alone.
  DefaultGuards,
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
    useFactory: (
      { rateLimit = {} }: RerouteOptions,
      redis: RedisStores | null,
      ...core: [Clock, Log, ExternalStores]
    ) => new RateLimiter(rateLimit, ...core, redis?.counter),
  },
  {
    provide: Idempotency,
    inject: [OPTIONS, RedisStores, App, Clock, ExternalStores],
    useFactory: (
      { idempotency = {} }: RerouteOptions,
      redis: RedisStores | null,
      app: App,
      clock: Clock,
      { prefix }: ExternalStores,
    ) => new Idempotency(idempotency, app, clock, prefix, redis?.leases),
  },
  {
    provide: SlotKeeper,
    inject: [OPTIONS, RedisStores, Clock, Log, ExternalStores],
    useFactory: (
      { rateLimit = {} }: RerouteOptions,
      redis: RedisStores | null,
      clock: Clock,
      log: Log,
      { prefix }: ExternalStores,
    ) => new SlotKeeper(rateLimit, clock, log, prefix, redis?.slots),
  },
  {
    provide: CacheSetup,
    inject: [OPTIONS, RedisStores, Clock, Log, Faults, ExternalStores],
    useFactory: (
      { cache = {} }: RerouteOptions,
      redis: RedisStores | null,
      ...core: [Clock, Log, Faults, ExternalStores]
    ) => new CacheSetup(cache, ...core, redis?.cache),
  },
];
