export { RerouteModule } from './reroute.module.js';
export type { RerouteAsyncOptions, RerouteOptions } from './reroute.options.js';

export { Ctx } from './core/wiring/parameter-decorator.js';
export type { PolicyDecorator } from './core/wiring/policy-decorator.js';
export type { HttpRequest, HttpResponse } from './platform/http/http.js';
export type { LimitOptions } from './core/model/request-limits.js';
export { reply, type Reply } from './core/request/reply.js';
export { RequestContext, type RerouteUser } from './core/request/request-context.js';
export type { Duration, Size } from './util/units.js';

export { ApiException, type ApiExceptionOptions } from './errors/api.exception.js';
export {
  DuplicateResourceException,
  PermissionDeniedException,
  RateLimitExceededException,
  ResourceNotFoundException,
  ValidationException,
} from './errors/exceptions.js';
export type { ErrorOptions } from './errors/error-bodies.js';
export type { InputError } from './errors/input-errors.js';
export type { Problem } from './errors/problem.js';

export { Body, Cookie, File, Form, Header, Path, Query } from './input/params/param.decorators.js';
export { DtoPipe } from './input/params/dto.pipe.js';
export type {
  BodyOptions,
  DtoOptions,
  FieldsOptions,
  FileOptions,
} from './input/params/param.options.js';
export type { ParamOptions } from './schema/from/parameter.js';
export { Upload } from './input/body/upload.js';

export type { ValidateOptions } from './policies/validation/body-check.js';
export { Consumes } from './policies/validation/consumes.decorator.js';
export { Validate } from './policies/validation/validate.decorator.js';

export { Returns } from './policies/returns/returns.decorator.js';
export { GenericType } from './schema/from/generic-type.js';
export type { ReturnsOptions } from './policies/returns/returns.options.js';

export type { DefaultsOptions } from './policies/defaults.options.js';
export { Route } from './policies/route.decorator.js';
export type { RouteOptions } from './policies/route.options.js';

export type { AuthOptions } from './policies/auth/auth.options.js';
export {
  apiKey,
  type ApiKeyOptions,
  type Authenticator,
  bearer,
} from './policies/auth/authenticators.js';
export {
  CurrentUser,
  Public,
  Requires,
  type RequiresOptions,
} from './policies/auth/requires.decorator.js';
export { RerouteAuth } from './policies/auth/reroute-auth.js';
export { Resource, type ResourceRule } from './policies/auth/resources.js';
export { RequiresGuard } from './policies/auth/requires.guard.js';

export { MemoryRateLimitStorage } from './policies/rate-limit/memory-rate-limit.storage.js';
export { RateLimit } from './policies/rate-limit/rate-limit.decorator.js';
export { RateLimitGuard } from './policies/rate-limit/rate-limit.guard.js';
export type {
  RateLimitOptions,
  RateLimitOutcome,
} from './policies/rate-limit/rate-limit.options.js';
export {
  RerouteLimits,
  type Usage,
  type UsageOptions,
  type WindowUsage,
} from './policies/rate-limit/reroute-limits.js';
export type { RateLimitModuleOptions } from './policies/rate-limit/rate-limiter.js';

export {
  Concurrency,
  type ConcurrencyOptions,
} from './policies/concurrency/concurrency.decorator.js';

export { CacheEvict } from './policies/cache/cache-evict.decorator.js';
export type { CacheModuleOptions } from './policies/cache/cache-setup.js';
export { Cache } from './policies/cache/cache.decorator.js';
export type { CacheOptions } from './policies/cache/cache.options.js';
export { type CacheInfo, RerouteCache } from './policies/cache/reroute-cache.js';

export type { IdempotencyModuleOptions } from './policies/idempotency/idempotency.js';
export { Idempotent } from './policies/idempotency/idempotent.decorator.js';
export type { IdempotentOptions } from './policies/idempotency/idempotent.options.js';

export { Retry, type RetryOptions } from './policies/retry/retry.decorator.js';
export {
  RequestSignal,
  Timeout,
  type TimeoutOptions,
} from './policies/timeout/timeout.decorator.js';

export type { RoutesOptions } from './file-routing/routes-module.js';
export { RouteBase } from './policies/hooks/route-base.js';

export type { RedisClient } from './redis/client.js';
export { RedisRateLimitStorage } from './redis/redis-rate-limit.storage.js';
export { type HealthReport, RerouteHealth } from './reroute-health.js';

export { LogRequests, type LogRequestsOptions } from './policies/logging/log-requests.decorator.js';
export type { RequestRecord } from './policies/logging/request-log.js';

export { Around, type Invocation } from './methods/around.decorator.js';
export { LogCalls, type LogCallsOptions } from './methods/log-calls.decorator.js';
export { Memoize, type MemoizeInfo, type MemoizeOptions } from './methods/memoize.decorator.js';
export { Measure } from './methods/measure.decorator.js';
export { type MethodMetrics, RerouteMetrics } from './methods/reroute-metrics.js';
export { ValidateArgs } from './methods/validate-args.decorator.js';
