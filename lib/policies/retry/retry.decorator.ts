import { defer, lastValueFrom } from 'rxjs';
import type { Policy } from '../../core/model/policy.js';
import { Step } from '../../core/model/step.js';
import { declare, type PolicyDecorator } from '../../core/wiring/policy-decorator.js';
import { Mistake } from '../../util/mistake.js';
import {
  CALLBACK,
  checkOptions,
  COUNT,
  FLAG,
  kind,
  PARSED,
  statusFrom,
} from '../../util/option-kinds.js';
import { parseTime } from '../../util/units.js';
import type { Awaitable } from '../../util/values.js';
import { type Retries, withRetries } from './retries.js';
import { RETRY_PLAN, RetryInterceptor } from './retry.interceptor.js';

/** The options of `@Retry()`. */
export interface RetryOptions {
  /** Runs in all, the first included. Default: 3. */
  attempts?: number;
  /** The first pause, with a unit. Default: `'100ms'`. */
  delay?: string;
  /** Each pause is this many times the one before. Default: 2. */
  backoff?: number;
  /** Shorten each pause by up to half, at random. Default: true. */
  jitter?: boolean;
  /** Retry these statuses too, such as `[429, 503]`, and obey their `Retry-After`. Default: none, so no 4xx is retried. */
  statuses?: readonly number[];
  /** Retry only the errors for which this is true. Default: all that may be retried. */
  when?(error: unknown, attempt: number): Awaitable<boolean>;
  /** Allow it on POST and PATCH, where a second run may do the work twice. Default: false. */
  unsafe?: boolean;
}

const UNSAFE_METHODS = new Set(['POST', 'PATCH', 'ALL']);

export const RETRY: Policy<RetryOptions> = {
  name: '@Retry',
  step: Step.Retry,
  onRoute(route, [{ value, onMethod }]) {
    const retries = retriesOf(value);
    const { method } = route.origin;
    if (value.unsafe || !UNSAFE_METHODS.has(method)) {
      route.set(RETRY_PLAN, retries);
      route.intercept(Step.Retry, new RetryInterceptor());
    } else if (onMethod) {
      throw new Mistake(
        `@Retry on ${method} may do the handler's work twice.`,
        'If the handler is safe to run twice, add unsafe: true.',
      );
    } else route.warnings.push(`the inherited @Retry skips ${method}, as it lacks unsafe: true.`);
  },
  onCall(_, [{ value }]) {
    const retries = retriesOf(value);
    return (call, next) => lastValueFrom(withRetries(defer(next), retries, call));
  },
};

function retriesOf(options: RetryOptions): Retries {
  checkOptions('@Retry', options, {
    attempts: COUNT,
    delay: PARSED,
    backoff: kind('a number from 1 up', (value) => Number.isFinite(value) && Number(value) >= 1),
    jitter: FLAG,
    statuses: kind(
      'a list of statuses from 400 to 599',
      (value) => Array.isArray(value) && value.every(statusFrom(400).accepts),
    ),
    when: CALLBACK,
    unsafe: FLAG,
  });
  const {
    attempts = 3,
    delay = '100ms',
    backoff = 2,
    jitter = true,
    statuses = [],
    when,
  } = options;
  return {
    attempts,
    delay: parseTime(delay, 'the delay of @Retry'),
    backoff,
    jitter,
    statuses,
    when,
  };
}

/**
 * Runs the handler again when it fails, and rethrows the last error.
 * @example @Retry({ attempts: 3, delay: '100ms' })
 */
export function Retry(options: RetryOptions = {}): PolicyDecorator {
  return declare(RETRY, options);
}
