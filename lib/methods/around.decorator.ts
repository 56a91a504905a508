import type { Type } from '@nestjs/common';
import {
  ownerOf,
  type PolicyDecorator,
  replaceMethod,
  replaceMethods,
} from '../core/wiring/policy-decorator.js';
import { at, Mistake } from '../util/mistake.js';
import { type AnyFunction, dig } from '../util/values.js';
import { copyMetadata, isAsync, isAsyncFunction, originalOf } from '../util/wrappers.js';

/** One call, as `@Around` sees it. */
export interface Invocation<Instance = object, Args extends unknown[] = unknown[]> {
  /** The object whose method was called. */
  readonly instance: Instance;
  /** The method's name. */
  readonly name: string;
  /** The arguments of the call. */
  readonly args: Args;
  /** Runs the method, with `args` or with the arguments given here, and returns what it does. */
  readonly proceed: (...args: Args | []) => unknown;
}

export type Advice = (invocation: Invocation) => unknown;

/** One method that a decorator is about to wrap. */
export interface Wrapped {
  readonly owner: Type;
  readonly key: string;
  readonly method: AnyFunction;
}

/** A decorator for a method or all methods of a class. `adviceFor` runs once for each. */
export function wrapping(
  decorator: string,
  adviceFor: (wrapped: Wrapped) => Advice,
): PolicyDecorator {
  return (target: object, member?: string | symbol, descriptor?: PropertyDescriptor): void => {
    const owner = ownerOf(decorator, target, member, descriptor);
    const wrap = (key: string, method: AnyFunction): AnyFunction =>
      advise(
        { owner, key, method },
        at(`${owner.name}.${key}`, () => adviceFor({ owner, key, method })),
      );
    if (descriptor) replaceMethod(owner, member as string, descriptor, wrap);
    else replaceMethods(owner, wrap);
  };
}

function advise({ owner, key: name, method }: Wrapped, advice: Advice): AnyFunction {
  function wrapper(this: object, ...args: unknown[]): unknown {
    const proceed = (...others: unknown[]): unknown =>
      Reflect.apply(method, this, others.length > 0 ? others : args);
    return advice({ instance: this, name, args, proceed });
  }
  // An async method must reject, and not throw, when the advice does.
  async function asyncWrapper(this: object, ...args: unknown[]): Promise<unknown> {
    return wrapper.apply(this, args);
  }
  // The same for a method that is only annotated so. Its promise may have methods of its own.
  function promiseWrapper(this: object, ...args: unknown[]): unknown {
    try {
      const result = wrapper.apply(this, args);
      return typeof dig(result, ['then']) === 'function' ? result : Promise.resolve(result);
    } catch (error) {
      return Promise.reject(error);
    }
  }
  if (!isAsync(owner.prototype, name)) return copyMetadata(wrapper, method);
  return copyMetadata(isAsyncFunction(originalOf(method)) ? asyncWrapper : promiseWrapper, method);
}

/**
 * Makes a decorator of your own, for a method or for every method of a class. It keeps `this`, the
 * name and Nest's metadata, and a sync method stays sync.
 * @example const Doubled = () => Around(({ proceed }) => Number(proceed()) * 2);
 */
export function Around<Instance = object, Args extends unknown[] = unknown[]>(
  advice: (invocation: Invocation<Instance, Args>) => unknown,
): PolicyDecorator {
  return wrapping('@Around', () => {
    if (typeof advice === 'function') return advice as unknown as Advice;
    throw new Mistake('@Around got no function.', 'Pass one: @Around(({ proceed }) => proceed()).');
  });
}
