import { watchAccessChecks } from '../../../core/model/access-checks.js';
import type { Method, Stage } from '../../../core/model/planned-method.js';
import { compileCallNames } from '../../../core/request/names.js';
import { valueSnapshot } from '../../../stores/snapshots/snapshot.js';
import { argumentKey } from '../../../util/argument-key.js';
import { at, Mistake } from '../../../util/mistake.js';
import { toList } from '../../../util/values.js';
import { CacheSetup } from '../cache-setup.js';
import type { Options } from '../cache.options.js';
import type { Filled, Lookup } from '../engine/lookup.js';
import { warnUncached, whyNotShared } from '../warn-uncached.js';

/** `@Cache` on a provider's method. */
export function cachedCall(
  method: Method,
  { key, tags, vary, shared, lifetime }: Options,
): Stage | undefined {
  const { host, label } = method;
  if (vary || shared === false) {
    throw new Mistake(
      `option "${vary ? 'vary' : 'shared: false'}" of @Cache needs a request, and this is a provider.`,
      'Remove the option, and pass every value that the result depends on as an argument.',
    );
  }
  const namesOf = compileCallNames([...toList(key), ...toList(tags)], method);
  if (!host) return undefined;
  if (!host.isSingleton && !key && !shared) {
    throw new Mistake(
      '@Cache is on a provider that is no singleton, whose instances may give different answers.',
      'Add a key, or shared: true if the result depends only on the arguments.',
    );
  }
  const { engine } = host.app.get(CacheSetup);
  engine.tally.open(label);
  return async (work, next) => {
    const { args } = work;
    const parts: unknown[] = [];
    const names = await at(label, () => namesOf(args, parts));
    const found = names.includes(undefined)
      ? undefined
      : key
        ? JSON.stringify([...names, ...parts])
        : at(label, () => argumentKey(args));
    if (found === undefined) {
      if (!names.includes(undefined)) {
        warnUncached(
          host.app,
          label,
          `an argument is an instance whose state it cannot see. Give it a key, such as 'user:{0.id}'`,
        );
      }
      engine.tally.add({ label, work }, 'bypass');
      return next();
    }
    const fill = async (): Promise<Filled> => {
      const checksSoFar = watchAccessChecks(host.app);
      const result = await next();
      const value = whyNotShared(checksSoFar()) ?? valueSnapshot(result);
      if (typeof value !== 'string') {
        return { result, snapshot: { ...value, status: 0, headers: {} } };
      }
      warnUncached(host.app, label, value);
      return { result };
    };
    const identity = `${host.id} ${label} ${found}`;
    const lookup: Lookup = {
      label,
      work,
      identity,
      names: names as string[],
      lifetime,
      fill,
      deadline: method.startDeadline?.(work),
      refresh: async (begin) => (begin() ? fill() : undefined),
    };
    const { outcome, result, snapshot } = engine.hitNow(lookup) ?? (await engine.get(lookup));
    return outcome === 'MISS' ? result : engine.hotValues.of(snapshot!).take();
  };
}
