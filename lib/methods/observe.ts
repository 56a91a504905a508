// Reports how a method call ended, without changing its result.
import { millisecondsSince } from '../core/model/log.js';
import { attempt } from '../util/attempt.js';

export interface Outcome {
  readonly failed: boolean;
  /** The result, or the error. */
  readonly value: unknown;
  readonly ms: number;
}

/** Runs a method, and reports when it has returned, thrown or settled. */
export function observe(proceed: () => unknown, report: (outcome: Outcome) => void): unknown {
  const started = performance.now();
  // Watching a call must not change its outcome.
  const end = (failed: boolean, value: unknown): void =>
    attempt(() => report({ failed, value, ms: millisecondsSince(started) }), undefined);
  const succeed = (value: unknown): unknown => {
    end(false, value);
    return value;
  };
  const fail = (error: unknown): never => {
    end(true, error);
    throw error;
  };
  let result: unknown;
  try {
    result = proceed();
  } catch (error) {
    fail(error);
  }
  // Only real promises: calling `then` on a query builder would run its query.
  if (!(result instanceof Promise)) return succeed(result);
  // With a new promise, Node still reports a rejection that the caller ignores.
  if (isPlain(result)) return result.then(succeed, fail);
  result.then(succeed, (error: unknown) => end(true, error));
  return result;
}

/** Whether a promise has nothing of its own, such as `cancel()`. Node's async hooks add symbols. */
function isPlain(promise: Promise<unknown>): boolean {
  return (
    Object.getPrototypeOf(promise) === Promise.prototype &&
    Reflect.ownKeys(promise).every(
      (key) => typeof key === 'symbol' && typeof Reflect.get(promise, key) !== 'function',
    )
  );
}
