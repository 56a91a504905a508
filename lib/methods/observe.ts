import { millisecondsSince } from '../core/model/log.js';

export interface Outcome {
  readonly failed: boolean;
  /** The result, or the error. */
  readonly value: unknown;
  readonly ms: number;
}

/** Runs a method, and reports when it has returned, thrown or settled. */
export function observe(proceed: () => unknown, report: (outcome: Outcome) => void): unknown {
  const started = performance.now();
  const succeed = (value: unknown): unknown => {
    report({ failed: false, value, ms: millisecondsSince(started) });
    return value;
  };
  const fail = (value: unknown): never => {
    report({ failed: true, value, ms: millisecondsSince(started) });
    throw value;
  };
  let result: unknown;
  try {
    result = proceed();
  } catch (error) {
    fail(error);
  }
  // Not any thenable: to a query builder, `then` means run.
  return result instanceof Promise ? result.then(succeed, fail) : succeed(result);
}
