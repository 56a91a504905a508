import type { RoutePlan } from '../../core/model/route-plan.js';
import type { Policy } from '../../core/model/policy.js';
import { RESULT_IS_SHAPED, SENDS_ITEMS, TAKES_USER } from '../../core/model/seams.js';
import { Step } from '../../core/model/step.js';
import type { RequestContext } from '../../core/request/request-context.js';
import { declare, type PolicyDecorator } from '../../core/wiring/policy-decorator.js';
import { Mistake } from '../../util/mistake.js';
import type { Duration } from '../../util/units.js';
import { toList } from '../../util/values.js';
import { CacheSetup } from './cache-setup.js';
import { type CacheOptions, type Options, readOptions } from './cache.options.js';
import { cachedCall } from './calls/cached-call.js';
import { compileRouteNames } from '../../core/request/names.js';
import { CACHE_PLAN, type CachePlan } from './routes/cache-plan.js';
import { CacheInterceptor } from './routes/cache.interceptor.js';
import { RequestIdentity } from './routes/request-identity.js';
import { SURROUNDINGS, surroundingsOf } from '../../stores/snapshots/surroundings.js';

const READS = new Set(['GET', 'HEAD', 'ALL']);

export const CACHE: Policy = {
  name: '@Cache',
  step: Step.Cache,
  onRoute(route, [{ value, onMethod }]) {
    const options = readOptions(value);
    const { method } = route.origin;
    if (!READS.has(method)) {
      if (!onMethod) return;
      throw new Mistake(
        `@Cache is on a ${method} handler, and only GET and HEAD are cached.`,
        'Remove @Cache, or use @CacheEvict to clear the entries that this handler changes.',
      );
    }
    if (!route.returnsBody) {
      if (!onMethod) return;
      route.warnings.push(
        '@Cache stores nothing here, as the handler writes its own response or an event ' +
          'stream. Return the body, with @Res({ passthrough: true }) if you need the response.',
      );
      return;
    }

    const namesCaller = [options.key, ...toList(options.tags)].some(
      (name) => typeof name === 'string' && name.includes('{user.'),
    );
    if (options.shared && !namesCaller && route.get(TAKES_USER)) {
      route.warnOrRefuse(
        `it takes @CurrentUser(), but its cache is shared, so all get the first caller's answer.`,
        `Remove shared: true, or add a key that tells callers apart, such as '{user.id}'.`,
      );
    }
    route.needsUser ||= !options.shared;
    const plan = route.set(CACHE_PLAN, planOf(route, options));
    plan.engine.tally.open(plan.label);
    route.intercept(Step.Cache, new CacheInterceptor());
    route.whenEnhanced.push(() => {
      if (onMethod && route.get(SENDS_ITEMS)) {
        throw new Mistake(
          '@Cache is on a stream, which is never stored.',
          'Remove @Cache, or move it to the provider method that loads the data for the stream.',
        );
      }
      route.set(SURROUNDINGS, surroundingsOf(route, route.origin.app.get(CacheSetup).observers));
      // What was stored before the route had @Returns may hold fields that must no longer leave.
      if (route.get(RESULT_IS_SHAPED)) plan.identity.distinguish('shaped');
    });
  },
  onCall: (method, [{ value }]) => cachedCall(method, readOptions(value)),
};

function planOf(route: RoutePlan, options: Options): CachePlan {
  return {
    label: route.origin.label,
    engine: route.origin.app.get(CacheSetup).engine,
    lifetime: options.lifetime,
    names: compileRouteNames([...toList(options.key), ...toList(options.tags)], route),
    identity: new RequestIdentity(route, options, route.origin.app.get(CacheSetup).cookies),
    isShared: Boolean(options.shared),
    cacheControl: options.shared ? 'no-cache' : 'private, no-cache',
  };
}

/**
 * Keeps a GET handler's answer, for each caller apart unless it is `shared`.
 * @example @Cache({ duration: '5m', key: 'product:{id}', shared: true })
 */
export function Cache<Args extends unknown[] = [RequestContext]>(
  options: Duration | CacheOptions<Args>,
): PolicyDecorator {
  return declare(CACHE, options);
}
