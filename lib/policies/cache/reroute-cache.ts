import { Injectable } from '@nestjs/common';
import { App } from '../../core/model/app.js';
import { Mistake, show } from '../../util/mistake.js';
import { CacheSetup } from './cache-setup.js';
import type { Counts } from './engine/tally.js';

/** What `RerouteCache.info()` returns. */
export interface CacheInfo extends Counts {
  /** Live entries in this instance's memory. It is 0 with Redis or your own `stores`. */
  size: number;
}

/** Inject it to drop entries by hand. */
@Injectable()
export class RerouteCache {
  /** @internal Not the cache itself, since the options' factory may inject a user of this class. */
  constructor(private readonly app: App) {}

  /**
   * Drops every entry whose `key` or tag is one of `names`, for all callers. Once it resolves,
   * nothing older is served. It rejects if the store fails.
   */
  async clear(...names: string[]): Promise<void> {
    if (names.some((name) => typeof name !== 'string')) {
      throw new Mistake(`clear() got ${show(names)}.`, `Pass names: clear('user:7', 'users').`);
    }
    if (names.length > 0) await this.app.get(CacheSetup).engine.clear(names);
  }

  /** Drops every entry of this app, and nothing else in its store. */
  clearAll(): Promise<void> {
    return this.app.get(CacheSetup).engine.clear();
  }

  /** Counts for this instance, since it started. */
  info(): CacheInfo;
  /** The same for one route or method, such as `'ProductsController.find'`. */
  info(name: string): Counts;
  info(name?: string): Counts | CacheInfo {
    const setup = this.app.get(CacheSetup);
    const counts = setup.engine.tally.sum(name);
    if (!counts) {
      throw new Mistake(
        `${show(name)} has no @Cache.`,
        `Name a class and its method: info('ProductsController.find').`,
      );
    }
    return name === undefined ? { ...counts, size: setup.size } : counts;
  }
}
