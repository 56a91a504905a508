// Counts cache hits and misses.
import type { CacheResult } from '../../../core/model/observer.js';
import type { Work } from '../../../core/model/work.js';

export interface Counts {
  /** Answers from the cache, stale ones included. */
  hits: number;
  /** Answers for which the handler ran. */
  misses: number;
}

interface Asker {
  readonly label: string;
  readonly work?: Work;
}

/** How one app's cache has answered, for each route and method. */
export class Tally {
  private readonly byLabel = new Map<string, Counts>();

  /** Start-up calls it too, so that a name is known before its first request. */
  open(label: string): Counts {
    let counts = this.byLabel.get(label);
    if (!counts) this.byLabel.set(label, (counts = { hits: 0, misses: 0 }));
    return counts;
  }

  add({ label, work }: Asker, result: CacheResult): void {
    this.open(label)[result === 'hit' || result === 'stale' ? 'hits' : 'misses']++;
    work?.app?.observer?.cache(work.site, result);
  }

  /** A run that failed behind a stale answer. */
  addRun({ label }: Asker): void {
    this.open(label).misses++;
  }

  /** Of all, or of one `Class.method`. Undefined if that has no cache. */
  sum(name?: string): Counts | undefined {
    // A page's label goes on with its file.
    const found = [...this.byLabel].filter(
      ([label]) => name === undefined || label === name || label.startsWith(`${name} (`),
    );
    if (name !== undefined && found.length === 0) return undefined;
    const total = (key: keyof Counts): number =>
      found.reduce((sum, [, counts]) => sum + counts[key], 0);
    return { hits: total('hits'), misses: total('misses') };
  }
}
