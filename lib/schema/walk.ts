import { HttpException } from '@nestjs/common';
import { type Fail, MOST_ERRORS } from '../errors/input-errors.js';
import { dig } from '../util/values.js';

/** One failure. `isOwn` marks a message that the app wrote. */
export interface Failure {
  readonly path: string;
  readonly message: string;
  readonly type: string;
  readonly isOwn?: boolean;
}

/** Stands in a body for a field whose text could not be converted, so that its rules may say why. */
export class Unconverted {
  constructor(
    readonly sent: unknown,
    readonly failures: readonly Failure[],
  ) {}
}

/** The state of reading one value. A path is put together only for a failure. */
export class Walk {
  /** An async rule holds its place here with an empty list. */
  readonly failures: Failure[][] = [];
  readonly pending: Array<Promise<unknown>> = [];
  /** By instance: the fields that could not be built, whose rules need not say so again. */
  unbuilt?: Map<object, Set<string>>;
  /** The first error of a rule. It counts only if the input has no fault that may have caused it. */
  thrown?: { error: unknown };
  /** While a value is built for a `@Transform()`, which may want what is undeclared. */
  keepsUnknown = false;
  private count = 0;
  private readonly steps: Array<string | number> = [];

  depth = 0;

  get path(): string {
    return this.steps.slice(0, this.depth).join('.');
  }

  /** Whether more failures would not be shown. */
  get isFull(): boolean {
    return this.count >= MOST_ERRORS * 4;
  }

  enter(step: string | number): void {
    this.steps[this.depth++] = step;
  }

  leave(): void {
    this.depth--;
  }

  /** After a throw, which left none of the steps that it had entered. */
  backTo(depth: number): void {
    this.depth = depth;
    this.keepsUnknown = false;
  }

  fail(message: string, type: string): undefined {
    this.add([{ path: this.path, message, type }]);
  }

  add(failures: Failure[]): void {
    this.failures.push(failures);
    this.count += failures.length;
  }

  /** Takes back the failures after the first `kept`, and gives them. */
  takeSince(kept: number): Failure[] {
    const taken = this.failures.splice(kept).flat();
    this.count -= taken.length;
    return taken;
  }

  /** Records an error of the app's code. An exception that it threw on purpose goes on. */
  caught(error: unknown, path = this.path): void {
    if (error instanceof HttpException) throw error;
    // What the rules for addresses and URLs do on half a surrogate pair.
    if (dig(error, ['name']) === 'URIError') {
      this.add([{ path, message: 'Expected well-formed Unicode text', type: 'encoding' }]);
    } else this.thrown ??= { error };
  }

  /** Says that a field is missing in the app's words if it has any, and says nothing twice. */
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
