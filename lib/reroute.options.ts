import type { FactoryProvider, LoggerService } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { type LimitOptions, limitsOf } from './core/model/request-limits.js';
import type { Settings } from './core/model/settings.js';
import type { RerouteUser } from './core/request/request-context.js';
import type { ErrorOptions } from './errors/error-bodies.js';
import { ROUTES_KINDS, type RoutesOptions } from './file-routing/routes-module.js';
import { providersOf } from './platform/nest/nest-container.js';
import type { AuthOptions } from './policies/auth/auth.options.js';
import type { CacheModuleOptions } from './policies/cache/cache-setup.js';
import type { DefaultsOptions } from './policies/defaults.options.js';
import type { IdempotencyModuleOptions } from './policies/idempotency/idempotency.js';
import type { RateLimitModuleOptions } from './policies/rate-limit/rate-limiter.js';
import type { RedisClient } from './redis/client.js';
import { Mistake } from './util/mistake.js';
import { checkOptions, either, FLAG, kind, PARSED, withMethod } from './util/option-kinds.js';
import { parseTime } from './util/units.js';
import { type Awaitable, isRecord } from './util/values.js';

export const OPTIONS = Symbol('RerouteOptions');

/** The options that may come from a factory. */
export interface PolicyOptions<User = RerouteUser> {
  /** Turn the warnings that mean "this may be unprotected, or may send too much" into errors. Default: false. */
  strict?: boolean;
  /** How callers are found. Default: `request.user`, as the app's own guard set it. */
  auth?: AuthOptions<User>;
  /** Policies for every HTTP route. Default: none. */
  defaults?: DefaultsOptions;
  /** Settings for all rate limits. Default: counts are kept in Redis if it is set, and else in memory. */
  rateLimit?: RateLimitModuleOptions;
  /** Settings for the cache. Default: entries are kept in Redis if it is set, and else in memory. */
  cache?: CacheModuleOptions;
  /** Settings for `@Idempotent`. Default: responses of up to 1 MB can be replayed. */
  idempotency?: IdempotencyModuleOptions;
  /** Moves limits, the cache and idempotency keys to Redis: a URL, or an ioredis `Redis` or `Cluster`. Default: memory. */
  redis?: string | RedisClient;
  /** What every key in a shared store begins with. Default: `'reroute'`. */
  namespace?: string;
  /** The longest wait for a store, with a unit. Default: `'250ms'`. */
  storeTimeout?: string;
  /** Where this package writes its log. Default: Nest's `Logger`. */
  logger?: LoggerService;
  /** Write a record for every request, or for each with a status of 400 or more. Default: false. */
  logRequests?: boolean | 'failures';
  /** Record metrics through `@opentelemetry/api`. Default: false. */
  telemetry?: boolean;
  /** `false` keeps Nest's own error bodies. Default: on. */
  errors?: ErrorOptions | boolean;
  /** How large and deep a request may be. Default: see each limit. */
  limits?: LimitOptions;
}

/** The options of `RerouteModule.forRoot()`. */
export type RerouteOptions<User = RerouteUser> = PolicyOptions<User> & Partial<RoutesOptions>;

/** `imports` serve both the factory and the pages. */
export interface RerouteAsyncOptions<User = RerouteUser> extends Partial<RoutesOptions> {
  /** The providers that `useFactory` gets as arguments. Default: none. */
  inject?: FactoryProvider['inject'];
  /** Returns the module's options, except those for file routing. It may be async. */
  useFactory: (...dependencies: never[]) => Awaitable<PolicyOptions<User>>;
}

export function checkModuleOptions(options: PolicyOptions<unknown>): PolicyOptions<unknown> {
  const misplaced = Object.keys(ROUTES_KINDS).find((name) => isRecord(options) && name in options);
  if (misplaced) {
    throw new Mistake(
      `useFactory returned "${misplaced}", which is needed before it runs.`,
      'Move that option into the object that you pass to forRootAsync(), next to useFactory.',
    );
  }
  return checkOptions('RerouteModule', options, {
    strict: FLAG,
    auth: PARSED,
    defaults: PARSED,
    rateLimit: PARSED,
    cache: PARSED,
    idempotency: PARSED,
    redis: PARSED,
    limits: PARSED,
    // Braces would pin every key to one node of a Redis Cluster.
    namespace: kind(
      'text with no spaces or braces',
      (value) => typeof value === 'string' && /^[^\s{}]+$/.test(value),
    ),
    storeTimeout: PARSED,
    logRequests: either(
      FLAG,
      kind(`'failures'`, (value) => value === 'failures'),
    ),
    telemetry: FLAG,
    logger: withMethod('log', 'a LoggerService'),
    errors: kind('an object or false', (value) => isRecord(value) || typeof value === 'boolean'),
  });
}

export function settingsOf(options: PolicyOptions<unknown>): Settings {
  const storeTimeout = parseTime(options.storeTimeout ?? '250ms', 'storeTimeout');
  if (storeTimeout === 0) {
    throw new Mistake('storeTimeout is zero.', `Pass a duration above zero, such as '250ms'.`);
  }
  return {
    logger: options.logger,
    strict: options.strict ?? false,
    limits: limitsOf(options.limits),
    address: options.rateLimit?.address as Settings['address'],
    onStoreError: options.rateLimit?.onStoreError ?? 'local',
    namespace: options.namespace,
    storeTimeout,
  };
}

/** The options of `forRoot()`, by their factory, for commands that make no provider. */
export const staticOptions = new WeakMap<object, PolicyOptions<unknown>>();

/** Undefined under `forRootAsync()`, whose factory only a running app can call. */
export function staticOptionsOf(modules: ModulesContainer): PolicyOptions<unknown> | undefined {
  const provider = providersOf(modules).find(({ token }) => token === OPTIONS);
  return provider ? staticOptions.get(provider.metatype!) : {};
}
