// Works out which entries a write must clear, and clears them afterwards.
import type { App } from '../../core/model/app.js';
import type { Work } from '../../core/model/work.js';
import { Faults } from '../../core/request/faults.js';
import { CacheSetup } from './cache-setup.js';
import type { Namer } from '../../core/request/names.js';

/** Called before a write. It gives the step that clears afterwards, which never rejects. */
export type Eviction<Args> = (args: Args, work: Work) => () => Promise<void>;

/**
 * A write may remove or assign an id, so the names in `early` are also computed before the write.
 */
export function eviction<Args>(
  early: Namer<Args>,
  late: Namer<Args>,
  app: App,
  label: string,
): Eviction<Args> {
  const { engine } = app.get(CacheSetup);
  return (args, work) => {
    const namesBy = async (namer: Namer<Args>): Promise<Array<string | undefined>> => namer(args);
    const before = Promise.allSettled([namesBy(early)]);
    let after: typeof before | undefined;
    return async () => {
      const results = [
        ...(await before),
        ...(await (after ??= Promise.allSettled([namesBy(late)]))),
      ];
      const names = results
        .flatMap((each) => (each.status === 'fulfilled' ? each.value : []))
        .filter((name) => name !== undefined);
      try {
        if (names.length > 0) await engine.clear([...new Set(names)]);
        if (results[1].status === 'rejected') throw results[1].reason;
      } catch (error) {
        app.get(Faults).inBackground(`${label} could not clear the cache`, error, work);
      }
    };
  };
}
