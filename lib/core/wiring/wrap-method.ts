import { AsyncLocalStorage } from 'node:async_hooks';
import type { Type } from '@nestjs/common';
import { classChain } from '../../util/classes.js';
import type { AnyFunction } from '../../util/values.js';
import { copyMetadata } from '../../util/wrappers.js';
import { isRouteClass } from '../model/declaration-registry.js';
import { HANDLER_RUNS } from '../model/handler-runs.js';
import { Call } from '../model/planned-method.js';
import { hostOfInstance } from './instance-owner.js';
import { stagesOf } from './plan-method.js';

/** A call whose policies have run, and those that it is a part of. */
interface Entered {
  readonly instance: unknown;
  readonly key: string;
  readonly outer?: Entered;
}

/** Each decorator wraps. Only a class's outermost wrapper of a method does the work. */
const wrappers = new WeakMap<object, Map<string, AnyFunction>>();
/** Used only in an override, to tell its own `super` call from that of another method. */
const entered = new AsyncLocalStorage<Entered>();

/**
 * Makes a method run its policies. It is wrapped when it is decorated, so that an instance that no
 * app owns is covered too. Whether the class is a controller, which needs none of this, shows later.
 */
export function wrapMethod(owner: Type, key: string, original: AnyFunction): AnyFunction {
  const own = wrappers.get(owner) ?? new Map<string, AnyFunction>();
  const wrapper = copyMetadata(function (this: object | undefined, ...args: never[]): unknown {
    const type = this && this instanceof owner ? (this.constructor as Type) : owner;
    const proceed = (): unknown => original.apply(this, args);
    if (own.get(key) !== wrapper || isRouteClass(type)) return proceed();
    const wrapping = wrappingClasses(type, key);
    if (wrapping.at(-1) !== owner) {
      return isEntered(this, key, entered.getStore())
        ? proceed()
        : run(owner, key, this, args, proceed);
    }
    return run(type, key, this, args, wrapping.length > 1 ? entering(this, key, proceed) : proceed);
  }, original);
  wrappers.set(owner, own.set(key, wrapper));
  return wrapper;
}

/** The same for a function that an instance keeps in a field. */
export function wrapField(instance: object, key: string, original: AnyFunction): AnyFunction {
  return copyMetadata(
    (...args: never[]) =>
      run(instance.constructor as Type, key, instance, args, () => original.apply(instance, args)),
    original,
  );
}

/** Whether the method that instances of `type` have is wrapped, and not a bare override. */
export function isWrapped(type: Type, key: string): boolean {
  const definer = (classChain(type) as Type[]).findLast(({ prototype }) =>
    Object.hasOwn(prototype, key),
  );
  return Boolean(definer && wrappers.get(definer)?.has(key));
}

function wrappingClasses(type: Type, key: string): object[] {
  return classChain(type).filter((each) => wrappers.get(each)?.has(key));
}

function entering(instance: unknown, key: string, proceed: () => unknown): () => unknown {
  return () => entered.run({ instance, key, outer: entered.getStore() }, proceed);
}

function isEntered(instance: unknown, key: string, call?: Entered): boolean {
  return (
    !!call &&
    ((call.instance === instance && call.key === key) || isEntered(instance, key, call.outer))
  );
}

function run(
  type: Type,
  key: string,
  instance: object | undefined,
  args: unknown[],
  proceed: () => unknown,
): unknown {
  const host = hostOfInstance(instance);
  const stages = stagesOf(type, key, host);
  // A method that only lifts an inherited policy stays synchronous.
  if (stages.length === 0) return proceed();
  const call = new Call(args, `${type.name}.${key}`, host?.app);
  const runMethod = (): unknown => {
    const runs = call.get(HANDLER_RUNS);
    return runs ? runs.run(proceed) : proceed();
  };
  const from = async (index: number): Promise<unknown> =>
    index < stages.length ? stages[index](call, () => from(index + 1)) : runMethod();
  return from(0);
}
