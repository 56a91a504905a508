import type { Duration } from '../util/units.js';
import type { RequiresOptions } from './auth/requires.decorator.js';
import type { ResourceRule } from './auth/resources.js';
import type { CacheOptions } from './cache/cache.options.js';
import type { ConcurrencyOptions } from './concurrency/concurrency.decorator.js';
import type { IdempotentOptions } from './idempotency/idempotent.options.js';
import type { LogRequestsOptions } from './logging/log-requests.decorator.js';
import type { RateLimitOptions, RateLimitValue } from './rate-limit/rate-limit.options.js';
import type { RetryOptions } from './retry/retry.decorator.js';
import type { ReturnsOptions, ReturnsType } from './returns/returns.options.js';
import type { TimeoutOptions } from './timeout/timeout.decorator.js';
import type { ValidateOptions } from './validation/body-check.js';

export const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'OPTIONS', 'ALL'] as const;

type OneLimit = RateLimitValue | RateLimitOptions;

/** Each policy takes what its own decorator takes. `false` switches off an inherited one. */
export interface RouteOptions {
  /** Makes the method a handler, as `@Get()` or `@Post()` does. Default: none. */
  method?: (typeof METHODS)[number] | Lowercase<(typeof METHODS)[number]>;
  /** With `method`: the path below the controller's. Default: the controller's own. */
  path?: string | string[];
  /** The status of a success. Default: 201 for POST, and else 200. */
  status?: number;
  /** The operation's summary in OpenAPI. Default: none. */
  summary?: string;
  /** The operation's description in OpenAPI. Default: none. */
  description?: string;
  /** The operation's tags in OpenAPI. Default: the controller's name, or a page's `tag` or first folder. */
  tags?: readonly string[];
  /** `true` for any signed-in caller, a role, roles, or the options of `@Requires`. Default: inherited. */
  auth?:
    | boolean
    | string
    | number
    | ReadonlyArray<string | number>
    | RequiresOptions
    | ResourceRule<unknown>;
  /** One limit, or several that all apply. Default: inherited. */
  rateLimit?: OneLimit | readonly OneLimit[] | false;
  /** What `@Concurrency` takes, or several that all apply. Default: inherited. */
  concurrency?: number | ConcurrencyOptions | ReadonlyArray<number | ConcurrencyOptions> | false;
  /** What `@Cache` takes. Default: inherited. */
  cache?: Duration | CacheOptions | false;
  /** What `@Idempotent` takes, or `true`. Default: inherited. */
  idempotent?: Duration | IdempotentOptions | boolean;
  /**
   * What `@Returns` takes, or `{ type, ...options }`, or a list of those with one for each status.
   * Default: inherited.
   */
  returns?:
    | ReturnsType
    | ({ type: ReturnsType } & ReturnsOptions)
    | ReadonlyArray<{ type: ReturnsType } & ReturnsOptions>
    | false;
  /** What `@Validate` takes. Default: inherited. */
  validate?: ValidateOptions | false;
  /** One media type, or several. Default: inherited. */
  consumes?: string | readonly string[] | false;
  /** What `@Timeout` takes. Default: inherited. */
  timeout?: Duration | TimeoutOptions | false;
  /** What `@Retry` takes, or `true`. Default: inherited. */
  retry?: RetryOptions | boolean;
  /**
   * What `@LogRequests` takes, or `true`. `false` also keeps the route out of the module's
   * `logRequests`. Default: inherited.
   */
  log?: LogRequestsOptions | boolean;
}
