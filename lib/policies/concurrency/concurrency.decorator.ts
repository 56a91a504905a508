import type { App } from '../../core/model/app.js';
import { HandlerRuns } from '../../core/model/handler-runs.js';
import { Log } from '../../core/model/log.js';
import type { Method } from '../../core/model/planned-method.js';
import type { Declared, Policy } from '../../core/model/policy.js';
import { RETRY_AFTER } from '../../core/model/route-docs.js';
import { Settings } from '../../core/model/settings.js';
import { Step } from '../../core/model/step.js';
import { checkGrouping } from '../../core/request/caller.js';
import type { RequestContext } from '../../core/request/request-context.js';
import { declare, type PolicyDecorator } from '../../core/wiring/policy-decorator.js';
import { STORE_ERROR_RULE, type StoreErrorRule } from '../../stores/external-stores.js';
import { Mistake } from '../../util/mistake.js';
import { CALLBACK, checkOptions, COUNT, FLAG, TEXT } from '../../util/option-kinds.js';
import { isRecord } from '../../util/values.js';
import { CONCURRENCY_PLAN, ConcurrencyInterceptor } from './concurrency.interceptor.js';
import { type Cap, isKeyed, SlotKeeper } from './slot-keeper.js';

/** `key` gets the request's context, or on a provider the method's arguments. With no grouping, all callers share the cap. */
export interface ConcurrencyOptions<Args extends unknown[] = [RequestContext]> {
  /** How many requests may be under way at a time. */
  limit: number;
  /** A cap for each user's id, and for each address when there is no user. Default: false. */
  perUser?: boolean;
  /** A cap for each client address. Default: false. */
  perIp?: boolean;
  /** A cap for each value. If it yields nothing, the address counts. Default: none. */
  key?: (...args: Args) => unknown;
  /** Routes and methods with one name share their slots. Default: each has its own. */
  name?: string;
  /** What this cap does while Redis fails. Default: the module's `rateLimit.onStoreError`. */
  onStoreError?: StoreErrorRule;
}

type Written = readonly [limit: unknown, options?: unknown];

export const CONCURRENCY: Policy<Written> = {
  name: '@Concurrency',
  step: Step.Concurrency,
  combine: 'stack',
  onRoute(route, declared) {
    const { app, method, paths, variant } = route.origin;
    const caps = capsOf(declared, `${method === 'HEAD' ? 'GET' : method} ${paths[0]} ${variant}`);
    route.set(CONCURRENCY_PLAN, caps);
    route.needsUser ||= caps.some(({ perUser, key }) => perUser || key);
    route.watchesHandler = true;
    route.intercept(Step.Concurrency, new ConcurrencyInterceptor());
    if (caps.some(isKeyed)) {
      route.docs.mayFail(429, 'The caller has too many requests under way', RETRY_AFTER);
    }
    if (!caps.every(isKeyed)) {
      route.docs.mayFail(503, 'Too many requests are under way', RETRY_AFTER);
    }
    if (caps.some((cap) => (cap.onStoreError ?? app.get(Settings).onStoreError) === 'deny')) {
      route.docs.mayFail(503, 'The concurrency store is unavailable');
    }
    route.whenEnhanced.push(() => keeperIn(app));
  },
  onCall(method, declared) {
    const { host, label } = method;
    const caps = capsOf(declared, `${host?.id} ${label}`, method);
    if (!host) return undefined;
    const keeper = keeperIn(host.app);
    return async (call, next) => {
      const free = await keeper.take(caps, call, call.args);
      // After a deadline the method goes on, and keeps its slot.
      const stopWaiting = HandlerRuns.of(call).whenEnded(free);
      return next().finally(stopWaiting);
    };
  },
};

function keeperIn(app: App): SlotKeeper {
  const keeper = app.get(SlotKeeper);
  if (keeper.isLocalBesideStorage) {
    app
      .get(Log)
      .warnOnce(
        '@Concurrency cannot use rateLimit.storage, so each instance counts for itself. Set the redis option to share the slots.',
      );
  }
  return keeper;
}

/** A caller's own cap comes first, so that one who is over it takes no shared slot. */
function capsOf(declared: ReadonlyArray<Declared<Written>>, owner: string, method?: Method): Cap[] {
  const seen = new Map<string, number>();
  const caps = declared.map(({ value }): Cap => {
    const { limit, name, perIp = false, perUser = false, key, onStoreError } = readOptions(value);
    checkGrouping({ perIp, perUser, key }, '@Concurrency', method);
    const group = JSON.stringify([
      name ? ['name', name] : owner,
      perIp,
      perUser || key !== undefined,
    ]);
    // Two caps that would count under one key would take two slots for each request.
    const place = seen.get(group) ?? 0;
    seen.set(group, place + 1);
    return { max: limit, scope: `${group} ${place}`, perIp, perUser, key, onStoreError };
  });
  return caps.toSorted((a, b) => Number(isKeyed(b)) - Number(isKeyed(a)));
}

function readOptions([first, rest = {}]: Written): ConcurrencyOptions<never[]> {
  const kinds = {
    limit: COUNT,
    perUser: FLAG,
    perIp: FLAG,
    key: CALLBACK,
    name: TEXT,
    onStoreError: STORE_ERROR_RULE,
  };
  const options = {
    ...checkOptions('@Concurrency', (isRecord(first) ? first : { limit: first }) as object, kinds),
    ...checkOptions('@Concurrency', rest as object, kinds),
  } as ConcurrencyOptions<never[]>;
  if (options.limit === undefined) {
    throw new Mistake(
      '@Concurrency has no limit.',
      'Pass the number of requests that may run at the same time: @Concurrency(2).',
    );
  }
  return options;
}

/**
 * Caps the requests under way. Past a caller's own cap the answer is 429, and past a shared one 503. Nothing is queued.
 * @example @Concurrency(2, { perUser: true })
 */
export function Concurrency<Args extends unknown[] = [RequestContext]>(
  limit: number | ConcurrencyOptions<Args>,
  options?: Omit<ConcurrencyOptions<Args>, 'limit'>,
): PolicyDecorator {
  return declare(CONCURRENCY, [limit, options]);
}
