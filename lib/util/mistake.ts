// The error for a wrong declaration or option, and helpers that report several at once.
import { inspect } from 'node:util';

/**
 * One or more wrong declarations or options. Each message says what is wrong, then how to fix it.
 */
export class Mistake extends Error {
  override readonly name = 'RerouteError';
  readonly #all: readonly string[];

  constructor(cause: string | readonly string[], fix?: string) {
    const all = typeof cause === 'string' ? [fix ? `${cause}\n${fix}` : cause] : cause;
    super(all.join('\n\n'));
    this.#all = all;
  }

  get all(): readonly string[] {
    return this.#all;
  }
}

/** Maps every item, and only then throws the mistakes of all, so that one restart shows them. */
export function mapAll<T, R>(items: Iterable<T>, check: (item: T) => R): R[] {
  const mistakes: Mistake[] = [];
  const results = Array.from(items, (item) => {
    try {
      return check(item);
    } catch (error) {
      if (!(error instanceof Mistake)) throw error;
      mistakes.push(error);
      return undefined as R;
    }
  });
  if (mistakes.length > 1) throw new Mistake([...new Set(mistakes.flatMap(({ all }) => all))]);
  if (mistakes.length > 0) throw mistakes[0];
  return results;
}

/** Runs every step, and then throws the mistakes of all steps together. */
export function runAll(...steps: Array<() => unknown>): void {
  mapAll(steps, (step) => step());
}

/** Runs `check`, and names `place` in the mistake that it throws. */
export function at<T>(place: string, check: () => T): T {
  try {
    return check();
  } catch (error) {
    throw error instanceof Mistake
      ? new Mistake(error.all.map((each) => `${place}: ${each}`))
      : error;
  }
}

/** A value as an error message quotes it. */
export function show(value: unknown): string {
  return inspect(value, { depth: 1, breakLength: Infinity, maxStringLength: 60 });
}
