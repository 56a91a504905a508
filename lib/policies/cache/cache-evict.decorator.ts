import { HandlerRuns } from '../../core/model/handler-runs.js';
import type { Declared, Policy } from '../../core/model/policy.js';
import { Step } from '../../core/model/step.js';
import { compileCallNames, compileRouteNames, type NameSource } from '../../core/request/names.js';
import type { RequestContext } from '../../core/request/request-context.js';
import { outerInterceptorsOf } from '../../core/wiring/outer-interceptors.js';
import { declare, type PolicyDecorator } from '../../core/wiring/policy-decorator.js';
import { isStockSerializer } from '../../platform/nest/nest-interceptors.js';
import { Mistake, show } from '../../util/mistake.js';
import { CALLBACK, either, listOf, TEXT } from '../../util/option-kinds.js';
import type { Awaitable } from '../../util/values.js';
import { eviction } from './eviction.js';
import {
  CacheEvictInterceptor,
  EVICT_PLAN,
  MAY_COMMIT_LATER,
} from './routes/cache-evict.interceptor.js';

const READS = new Set(['GET', 'HEAD', 'OPTIONS']);

const CACHE_EVICT: Policy<readonly NameSource[]> = {
  name: '@CacheEvict',
  step: Step.Evict,
  combine: 'stack',
  onRoute(route, declared) {
    const sources = declared.flatMap(sourcesOf);
    const { app, label, method } = route.origin;
    if (!declared[0].onMethod && READS.has(method)) return;
    // A function that takes the context runs only once, after the handler, so it can read what the
    // handler stored there.
    const templates = compileRouteNames(
      sources.filter((source) => typeof source === 'string'),
      route,
    );
    const evict = eviction(templates, compileRouteNames(sources, route), app, label);
    route.set(EVICT_PLAN, evict);
    route.watchesHandler = true;
    route.intercept(Step.Evict, new CacheEvictInterceptor());
    route.whenEnhanced.push(() =>
      route.set(
        MAY_COMMIT_LATER,
        outerInterceptorsOf(route).some((each) => !isStockSerializer(each)),
      ),
    );
  },
  onCall(method, declared) {
    const names = compileCallNames(declared.flatMap(sourcesOf), method);
    if (!method.host) return undefined;
    const prepare = eviction(names, names, method.host.app, method.label);
    return async (call, next) => {
      const evict = prepare(call.args, call);
      // After a deadline the method goes on, and may still write.
      const stopWaiting = HandlerRuns.of(call).whenEnded((outcome) => {
        if (call.aborted && outcome && 'result' in outcome) void evict();
      });
      const result = await next().finally(stopWaiting);
      await evict();
      return result;
    };
  },
};

function sourcesOf({ value }: Declared<readonly NameSource[]>): readonly NameSource[] {
  if (listOf(either(TEXT, CALLBACK)).accepts(value)) return value;
  throw new Mistake(
    `@CacheEvict got ${show(value)}.`,
    `Name what to clear, by key or tag. Pass templates or functions: @CacheEvict('user:{id}').`,
  );
}

/**
 * Clears these names when the handler has succeeded, before its response leaves. On a class it
 * skips GET, HEAD and OPTIONS.
 * @example @CacheEvict('product:{id}', 'products')
 */
export function CacheEvict<Args extends unknown[] = [RequestContext]>(
  ...names: Array<string | ((...args: Args) => Awaitable<string | readonly string[] | undefined>)>
): PolicyDecorator {
  return declare(CACHE_EVICT, names as readonly NameSource[]);
}
