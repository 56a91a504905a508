import { parse, stringify } from 'devalue';
import { messageOf } from '../../../core/model/log.js';
import type { Method, Stage } from '../../../core/model/planned-method.js';
import { at, Mistake } from '../../../util/mistake.js';
import { dig, toList } from '../../../util/values.js';
import { CacheSetup } from '../cache-setup.js';
import type { Options } from '../cache.options.js';
import type { Filled } from '../engine/cache-engine.js';
import type { Snapshot } from '../engine/entry.js';
import { compileCallNames } from '../names.js';
import { argumentKey } from './argument-key.js';

const REDUCERS = {
  Buffer: (value: unknown) => Buffer.isBuffer(value) && [value.toString('base64')],
};
const REVIVERS = { Buffer: ([text]: [string]) => Buffer.from(text, 'base64') };

/** `@Cache` on a provider's method. */
export function cachedCall(
  method: Method,
  { key, tags, vary, shared, lifetime }: Options,
): Stage | undefined {
  const { host, label } = method;
  if (vary || shared === false) {
    throw new Mistake(
      `option "${vary ? 'vary' : 'shared: false'}" of @Cache needs a request, and this is a provider.`,
      'Pass what the answer depends on as an argument.',
    );
  }
  const namesOf = compileCallNames([...toList(key), ...toList(tags)], method);
  if (!host) return undefined;
  if (!host.isSingleton && !key && !shared) {
    throw new Mistake(
      '@Cache is on a provider that is no singleton, whose instances may give different answers.',
      'Add a key, or shared: true if the arguments alone decide.',
    );
  }
  const { engine } = host.app.get(CacheSetup);
  return async ({ args }, next) => {
    const names = await at(label, () => namesOf(args));
    if (names.includes(undefined)) return next();
    const found = key ? JSON.stringify(names) : at(label, () => argumentKey(args));
    const fill = async (): Promise<Filled> => {
      const result = await next();
      return { snapshot: at(label, () => snapshotOf(result)) };
    };
    const identity = `${host.id} ${label} ${found}`;
    const lookup = { label, identity, names: names as string[], lifetime, fill, refresh: fill };
    return parse((await engine.get(lookup)).snapshot!.body, REVIVERS);
  };
}

function snapshotOf(result: unknown): Snapshot {
  try {
    // A store keeps UTF-8, which has no room for half a surrogate pair.
    const body = stringify(result, REDUCERS).replace(/\p{Surrogate}/gu, (half) =>
      JSON.stringify(half).slice(1, -1),
    );
    return { kind: 'value', body, status: 0, headers: {} };
  } catch (error) {
    throw new Mistake(
      `its result${dig(error, ['path']) ?? ''} cannot be stored: ${messageOf(error)}.`,
      'Return plain objects, lists, dates, maps, sets and bigints. A class instance would come back as something else.',
    );
  }
}
