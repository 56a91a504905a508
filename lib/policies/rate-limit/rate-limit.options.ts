import { checkGrouping } from '../../core/request/caller.js';
import type { RequestContext } from '../../core/request/request-context.js';
import { STORE_ERROR_RULE, type StoreErrorRule } from '../../stores/external-stores.js';
import { Mistake } from '../../util/mistake.js';
import {
  CALLBACK,
  checkOptions,
  either,
  FLAG,
  kind,
  PARSED,
  TEXT,
} from '../../util/option-kinds.js';
import { digest } from '../../util/text.js';
import { type Awaitable, isRecord } from '../../util/values.js';
import { COST, type Limit } from './limit.js';
import { parseRate } from './rate.js';

/** Such as `'5/min'`, or a function that picks one per request. */
export type RateLimitValue<Args extends unknown[] = [RequestContext]> =
  string | ((...args: Args) => Awaitable<string>);

/** How a request or call has ended, for `isFailure`. */
export interface RateLimitOutcome {
  /** The response's status. On a provider it is 200, or the status of the error. */
  readonly status: number;
  /** What the handler returned, after `@Returns`. */
  readonly result?: unknown;
  /** What the handler, or a pipe, threw. */
  readonly error?: unknown;
}

/** Callbacks get the request's context, or on a provider the method's arguments. */
export interface RateLimitOptions<Args extends unknown[] = [RequestContext]> {
  /** A limit such as `'60/min'`, or a function that picks one for each request. */
  limit: RateLimitValue<Args>;
  /** A budget for each client address. Default: false, one budget for all callers. */
  perIp?: boolean;
  /** A budget for each user's id, and for each address when there is no user. Default: false. */
  perUser?: boolean;
  /** A budget for each value. If it yields nothing, the address counts. Default: none. */
  key?: (...args: Args) => unknown;
  /**
   * Routes with one name share a budget. `RerouteLimits` and `settle()` know a limit by it.
   * Default: each route has its own budget.
   */
  name?: string;
  /** A request for which this is true is neither counted nor refused. Default: no request is skipped. */
  skip?: (...args: Args) => unknown;
  /** How much of the limit a request uses: a whole number from 0 up, or a function. Default: 1. */
  cost?: number | ((...args: Args) => Awaitable<number>);
  /** With `'failures'`, a request that succeeds is given back, and with `'successes'` one that fails. Default: `'all'`. */
  count?: 'all' | 'failures' | 'successes';
  /** Says which outcome is a failure, for `count`. Default: a throw, or a status of 400 or more. */
  isFailure?: (outcome: RateLimitOutcome, ...args: Args) => unknown;
  /** Count, log and measure what the limit would refuse, but admit it and send no headers. Default: false. */
  shadow?: boolean;
  /** What this limit does while its store fails. Default: the module's `rateLimit.onStoreError`. */
  onStoreError?: StoreErrorRule;
}

export type Options = RateLimitOptions<unknown[]>;

/** The arguments of one `@RateLimit`. */
export type Written = readonly [limit: unknown, options?: unknown];

export function readOptions([limit, rest = {}]: Written): Options {
  if (!isRecord(rest)) {
    throw new Mistake('the options of @RateLimit are no object.', 'Write { perIp: true }.');
  }
  const options = isRecord(limit) ? { ...limit, ...rest } : { ...rest, limit };
  const kinds = {
    limit: PARSED,
    perIp: FLAG,
    perUser: FLAG,
    isFailure: CALLBACK,
    shadow: FLAG,
    onStoreError: STORE_ERROR_RULE,
    key: CALLBACK,
    name: TEXT,
    skip: CALLBACK,
    cost: either(COST, CALLBACK),
    count: kind(
      `'all', 'failures' or 'successes'`,
      (value) => value === 'all' || value === 'failures' || value === 'successes',
    ),
  };
  const checked = checkOptions('@RateLimit', options as unknown as Options, kinds);
  if (checked.isFailure && (checked.count ?? 'all') === 'all') {
    throw new Mistake(
      'option "isFailure" of @RateLimit would do nothing, as every request counts.',
      `Add count: 'failures' or count: 'successes'.`,
    );
  }
  checkGrouping(checked, '@RateLimit');
  return checked;
}

/** `owner` names the budget of the limits that have no name of their own. */
export function toLimits(stack: readonly Options[], owner: string, perIpDefault = false): Limit[] {
  const seen = new Map<string, number>();
  return stack.map(({ limit, count = 'all', perUser = false, shadow = false, ...options }) => {
    const { key, name, cost, perIp = perIpDefault && !key && !perUser } = options;
    const rate = typeof limit === 'function' ? limit : parseRate(limit);
    if (typeof rate !== 'function' && typeof cost === 'number' && cost > rate.count) {
      throw new Mistake(
        `a cost of ${cost} never fits the limit ${rate.text}.`,
        'Lower the cost, or raise the limit.',
      );
    }
    const scope = JSON.stringify([
      name ? ['name', name] : owner,
      perIp,
      key !== undefined || perUser,
      ...(shadow ? ['shadow'] : []),
    ]);
    // Two limits that would count under one key would charge each request twice.
    const like = `${scope} ${typeof rate === 'function' ? '' : rate.window}`;
    const place = seen.get(like) ?? 0;
    seen.set(like, place + 1);
    const picked = !name && typeof rate === 'function';
    const budget = digest(`${scope} ${place} ${picked}`).slice(0, 16);
    return { ...options, budget, rate, perIp, perUser, count, shadow };
  });
}
