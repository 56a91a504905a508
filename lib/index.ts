export { RerouteModule } from './reroute.module.js';
export type { RerouteAsyncOptions, RerouteOptions } from './reroute.options.js';

export { Ctx } from './core/context.decorators.js';
export type { PolicyDecorator } from './core/declare.js';
export type { HttpRequest, HttpResponse } from './core/http.js';
export type { LimitOptions } from './core/limits.js';
export { reply, type Reply } from './core/reply.js';
export { RequestContext, type RerouteUser } from './core/request-context.js';
export type { Duration, Size } from './core/units.js';

export { ApiException, type ApiExceptionOptions } from './errors/api.exception.js';
export {
  DuplicateResourceException,
  PermissionDeniedException,
  RateLimitExceededException,
  ResourceNotFoundException,
  ValidationException,
} from './errors/exceptions.js';
export type { ErrorOptions } from './errors/problem.filter.js';
export type { InputError } from './errors/input-errors.js';
export type { Problem } from './errors/problem.js';

export { Body, Cookie, File, Form, Header, Path, Query } from './params/param.decorators.js';
export type {
  BodyOptions,
  FieldsOptions,
  FileOptions,
  ParamOptions,
} from './params/param.options.js';
export { Upload } from './params/upload.js';

export type { ValidateOptions } from './validation/body-check.js';
export { Consumes } from './validation/consumes.decorator.js';
export { Validate } from './validation/validate.decorator.js';

export { Route } from './route/route.decorator.js';
export type { RouteOptions } from './route/route.options.js';

export type { AuthOptions } from './auth/auth.options.js';
export { apiKey, type ApiKeyOptions, type Authenticator, bearer } from './auth/authenticators.js';
export { CurrentUser, Public, Requires, type RequiresOptions } from './auth/requires.decorator.js';
export { RequiresGuard } from './auth/requires.guard.js';

export { MemoryRateLimitStorage } from './rate-limit/memory-rate-limit.storage.js';
export { RateLimit } from './rate-limit/rate-limit.decorator.js';
export { RateLimitGuard } from './rate-limit/rate-limit.guard.js';
export type { RateLimitOptions } from './rate-limit/rate-limit.options.js';
export type { RateLimitModuleOptions } from './rate-limit/rate-limiter.js';

export { CacheEvict } from './cache/cache-evict.decorator.js';
export type { CacheModuleOptions } from './cache/cache-setup.js';
export { Cache } from './cache/cache.decorator.js';
export type { CacheOptions } from './cache/cache.options.js';
export { type CacheInfo, RerouteCache } from './cache/reroute-cache.js';

export { Retry, type RetryOptions } from './retry/retry.decorator.js';
export { RequestSignal, Timeout, type TimeoutOptions } from './timeout/timeout.decorator.js';

export type { RoutesOptions } from './file-routing/routes-module.js';
export { RouteBase } from './hooks/route-base.js';

export type { RedisClient } from './redis/client.js';
export { RedisRateLimitStorage } from './redis/redis-rate-limit.storage.js';
export { type HealthReport, RerouteHealth } from './reroute-health.js';

export { LogRequests, type LogRequestsOptions } from './logging/log-requests.decorator.js';
export type { RequestRecord } from './logging/request-log.js';

export { Around, type Invocation } from './methods/around.decorator.js';
export { LogCalls, type LogCallsOptions } from './methods/log-calls.decorator.js';
export { Measure } from './methods/measure.decorator.js';
export { type MethodMetrics, RerouteMetrics } from './methods/reroute-metrics.js';
export { ValidateArgs } from './methods/validate-args.decorator.js';
