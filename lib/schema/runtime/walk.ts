// Tracks the current path and the failures while a value is validated.
import { HttpException } from '@nestjs/common';
import { type Fail, MOST_ERRORS } from '../../errors/input-errors.js';
import { type Awaitable, dig } from '../../util/values.js';

export const UNKNOWN_KIND = 'Expected an object of a known kind';

/** One failure. `isOwn` marks a message that the app wrote. */
export interface Failure {
  readonly path: string;
  readonly message: string;
  readonly type: string;
  readonly isOwn?: boolean;
}

/**
 * A placeholder for a field whose text could not be converted, so that its rules can report why.
 */
export class Unconverted {
  constructor(
    readonly sent: unknown,
    readonly failures: readonly Failure[],
  ) {}
}

/** How many async rules run at once. A long list waits for them before it goes on. */
export const MOST_PENDING = 100;

/** The state of reading one value. A path is put together only for a failure. */
export class Walk {
  /** An async rule holds its place here with an empty list. */
  readonly failures: Failure[][] = [];
  private pending: Array<Promise<unknown>> = [];
  private deferred?: Array<() => void>;
  /**
   * By instance: the fields that could not be built. Their rules do not report a second failure.
   */
  unbuilt?: Map<object, Set<string>>;
  /** The first error of a rule. It counts only if the input has no fault that may have caused it. */
  thrown?: { error: unknown };
  /** While a value is built for a `@Transform()`, which may want what is undeclared. */
  keepsUnknown = false;
  /** The failures that will be shown. */
  private count = 0;
  private readonly steps: Array<string | number> = [];

  depth = 0;

  get path(): string {
    return this.steps.slice(0, this.depth).join('.');
  }

  /** Whether more failures would not be shown. */
  get isFull(): boolean {
    return this.count >= MOST_ERRORS;
  }

  private get isBusy(): boolean {
    return this.pending.length >= MOST_PENDING;
  }

  /** Keeps a place for the failures of an async check. */
  await(check: Promise<readonly Failure[]>): void {
    const { path } = this;
    const place: Failure[] = [];
    this.failures.push(place);
    const settled = check.then(
      (failures) => {
        place.push(...failures);
        this.count += failures.length;
      },
      (error: unknown) => this.caught(error, path),
    );
    // A throw of a later rule may leave it unawaited.
    settled.catch(() => {});
    this.pending.push(settled);
  }

  /** Visits the items of a list, until enough have failed. `keys` name them, in place of their indexes. */
  each(
    items: readonly unknown[],
    visit: (item: unknown) => unknown,
    keys?: readonly string[],
    from = 0,
  ): void {
    for (let index = from; index < items.length && !this.isFull; index++) {
      if (this.isBusy) return this.defer(() => this.each(items, visit, keys, index));
      this.enter(keys ? keys[index] : index);
      visit(items[index]);
      this.leave();
    }
  }

  /** Runs `rest` at the present path, when the async rules under way have answered. */
  private defer(rest: () => void): void {
    const steps = this.steps.slice(0, this.depth);
    (this.deferred ??= []).push(() => {
      this.depth = 0;
      for (const step of steps) this.enter(step);
      rest();
    });
  }

  /** Calls `finish` when no work is left: at once, unless a rule is async. */
  settle<T>(finish: () => T): Awaitable<T> {
    if (this.pending.length === 0) return finish();
    return (async () => {
      while (this.pending.length > 0) {
        await Promise.all(this.pending.splice(0));
        while (this.deferred?.length && !this.isBusy && !this.isFull) this.deferred.pop()!();
      }
      return finish();
    })();
  }

  enter(step: string | number): void {
    this.steps[this.depth++] = step;
  }

  leave(): void {
    this.depth--;
  }

  /** Restores the path after a throw, which skipped the code that pops it. */
  backTo(depth: number): void {
    this.depth = depth;
    this.keepsUnknown = false;
  }

  fail(message: string, type: string): undefined {
    this.add([{ path: this.path, message, type }]);
  }

  add(failures: Failure[]): void {
    this.count += this.countOf(failures, this.failures.at(-1));
    this.failures.push(failures);
  }

  /** Takes back the failures after the first `kept`, and gives them. */
  takeSince(kept: number): Failure[] {
    for (let at = kept; at < this.failures.length; at++) {
      this.count -= this.countOf(this.failures[at], this.failures[at - 1]);
    }
    return this.failures.splice(kept).flat();
  }

  /** Every rule of a missing field fails, but the field is reported only once. */
  private countOf(failures: readonly Failure[], before?: readonly Failure[]): number {
    const [first] = failures;
    return first?.type === 'missing' && first.path === before?.[0]?.path ? 0 : failures.length;
  }

  /** Records an error of the app's code. An exception that it threw on purpose goes on. */
  caught(error: unknown, path = this.path): void {
    if (error instanceof HttpException) throw error;
    // What the rules for addresses and URLs do on half a surrogate pair.
    if (dig(error, ['name']) === 'URIError') {
      this.add([{ path, message: 'Expected well-formed Unicode text', type: 'encoding' }]);
    } else this.thrown ??= { error };
  }

  /**
   * Reports the failures without duplicates. A missing field gets the app's own message, if there
   * is one.
   */
  report(fail: Fail): void {
    const all = this.failures.flat();
    if (all.length === 0 && this.thrown) throw this.thrown.error;
    const explained = new Set(all.filter(({ isOwn }) => isOwn).map(({ path }) => path));
    const said = new Set<string>();
    for (const { path, message, type, isOwn } of all) {
      const id = JSON.stringify([path, type, message]);
      if (said.has(id) || (type === 'missing' && !isOwn && explained.has(path))) continue;
      said.add(id);
      fail(path, message, type);
    }
  }
}
