import type { PolicyDecorator } from '../core/wiring/policy-decorator.js';
import { ValidationException } from '../errors/exceptions.js';
import { Mistake, show } from '../util/mistake.js';
import {
  isSchema,
  messageOfIssue,
  pathOfIssue,
  type StandardSchema,
} from '../util/standard-schema.js';
import { andThen, isPromise } from '../util/values.js';
import { isAsync, isAsyncFunction } from '../util/wrappers.js';
import { wrapping } from './around.decorator.js';
import { parameterNames } from './parameter-names.js';

/** A predicate, a Standard Schema, or `undefined` to leave that argument alone. */
export type ArgumentCheck = StandardSchema | ((value: never) => unknown) | undefined;

/**
 * Checks each argument by the check at its place, and throws a `ValidationException`. The method
 * gets a schema's output.
 * @example @ValidateArgs(z.email(), (amount: number) => amount > 0)
 */
export function ValidateArgs(...checks: ArgumentCheck[]): PolicyDecorator {
  return wrapping('@ValidateArgs', ({ owner, key, method }) => {
    const isCheck = (check: unknown): boolean => typeof check === 'function' || isSchema(check);
    if (!checks.some(isCheck) || !checks.every((check) => check === undefined || isCheck(check))) {
      throw new Mistake(
        `@ValidateArgs got ${show(checks)}.`,
        'Pass a predicate or a schema for each argument.',
      );
    }
    const names = parameterNames(method);
    const mayWait = isAsync(owner.prototype, key);
    const notAsync = (): Mistake =>
      new Mistake(
        `@ValidateArgs has an async check, and ${owner.name}.${key} is not async.`,
        'Make the method async, or use a synchronous check.',
      );
    if (!mayWait && checks.some(isAsyncFunction)) throw notAsync();

    return ({ args, proceed }) => {
      const values = [...args];
      const from = (index: number): unknown => {
        if (index === checks.length) return proceed(...values);
        const checked = run(checks[index], args[index], names[index] || String(index));
        if (isPromise(checked) && !mayWait) {
          checked.then(undefined, () => {});
          throw notAsync();
        }
        return andThen(checked, ({ value }) => {
          if (value !== values[index]) values[index] = value;
          return from(index + 1);
        });
      };
      return from(0);
    };
  });
}

// The value is boxed, since an argument may itself be a promise.
function run(
  check: ArgumentCheck,
  value: unknown,
  name: string,
): { value?: unknown } | Promise<{ value?: unknown }> {
  if (!isSchema(check)) {
    return andThen(!check || check(value as never), (ok) => {
      if (!ok) throw new ValidationException(`Argument ${name} is not valid`, name);
      return { value };
    });
  }
  return andThen(check['~standard'].validate(value), (result) => {
    const issue = result.issues?.[0];
    if (!issue) return result;
    const field = [name, ...pathOfIssue(issue)].join('.');
    throw new ValidationException(
      `Argument ${field} is not valid: ${messageOfIssue(issue)}`,
      field,
    );
  });
}
