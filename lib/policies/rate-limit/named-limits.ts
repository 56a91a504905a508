import { Mistake, show } from '../../util/mistake.js';
import type { Limit } from './limit.js';
import type { Rate } from './rate.js';

const MAX_WINDOWS = 32;

/** The limits of one app that have a name. */
export class NamedLimits {
  private readonly byName = new Map<string, Map<string, Limit>>();
  /** By name and window: the rates that functions have picked in this process. */
  private readonly picked = new Map<string, Map<number, Rate>>();

  noteRate(name: string, rate: Rate): void {
    const known = this.picked.get(name) ?? new Map<number, Rate>();
    if (known.size < MAX_WINDOWS) this.picked.set(name, known.set(rate.window, rate));
  }

  ratesSeen(name: string): Rate[] {
    return [...(this.picked.get(name)?.values() ?? [])];
  }

  add(limits: readonly Limit[]): void {
    for (const limit of limits) {
      const { name, budget, rate } = limit;
      if (name === undefined) continue;
      const known = this.byName.get(name) ?? new Map<string, Limit>();
      this.byName.set(
        name,
        known.set(`${budget} ${typeof rate === 'function' ? '' : rate.text}`, limit),
      );
    }
  }

  /** It throws if there is none. A limit in shadow counts only where no limit of that name is enforced. */
  get(name: string, withShadows = false): Limit[] {
    const all = [...(this.byName.get(name)?.values() ?? [])];
    if (all.length === 0) {
      const names = [...this.byName.keys()].join(', ');
      throw new Mistake(
        `No @RateLimit has the name ${show(name)}.`,
        names
          ? `The names are: ${names}.`
          : `Give one a name: @RateLimit('100/hour', { name: 'api' }).`,
      );
    }
    return withShadows || all.every(({ shadow }) => shadow)
      ? all
      : all.filter(({ shadow }) => !shadow);
  }
}
