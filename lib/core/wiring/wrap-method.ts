import type { Type } from '@nestjs/common';
import { lineage } from '../../util/classes.js';
import { at, Mistake } from '../../util/mistake.js';
import type { AnyFunction } from '../../util/values.js';
import { disguise, isAsync } from '../../util/wrappers.js';
import { isRouteClass, policiesOf } from '../model/declaration-registry.js';
import { Call, type Host, type Stage } from '../model/planned-method.js';
import { ownerOfInstance } from './instance-owner.js';

interface Plan {
  /** Each decorator wraps, and so may a subclass. Only this wrapper, the outermost, does the work. */
  readonly wrapper?: AnyFunction;
  readonly stages: readonly Stage[];
}

const NO_HOST = {};
const wrappers = new WeakMap<object, Map<string, AnyFunction>>();
/** By host, class and method name. */
const plans = new WeakMap<object, WeakMap<Type, Map<string, Plan>>>();

/**
 * Makes a method run its policies. It is wrapped when it is decorated, so that an instance that no
 * app owns is covered too. Whether the class is a controller, which needs none of this, shows later.
 */
export function wrapMethod(owner: Type, key: string, original: AnyFunction): AnyFunction {
  const wrapper = disguise(function (this: object | undefined, ...args: never[]): unknown {
    const type = this && this instanceof owner ? (this.constructor as Type) : owner;
    if (isRouteClass(type)) return original.apply(this, args);
    const { stages, wrapper: outermost } = planOf(
      type,
      key,
      this && ownerOfInstance(this)?.hostOf(this),
    );
    if (outermost !== wrapper) return original.apply(this, args);
    const call = new Call(args);
    const run = async (index: number): Promise<unknown> =>
      index < stages.length
        ? stages[index](call, () => run(index + 1))
        : original.apply(this, args);
    return run(0);
  }, original);
  wrappers.set(owner, (wrappers.get(owner) ?? new Map<string, AnyFunction>()).set(key, wrapper));
  return wrapper;
}

/** Whether the method that instances of `type` have is wrapped, and not a bare override. */
export function isWrapped(type: Type, key: string): boolean {
  const definer = (lineage(type) as Type[]).findLast(({ prototype }) =>
    Object.hasOwn(prototype, key),
  );
  return Boolean(definer && wrappers.get(definer)?.has(key));
}

/** Checks a method's declarations and prepares its work, once for each provider. */
export function planOf(type: Type, key: string, host?: Host): Plan {
  let byClass = plans.get(host ?? NO_HOST);
  if (!byClass) plans.set(host ?? NO_HOST, (byClass = new WeakMap()));
  let byKey = byClass.get(type);
  if (!byKey) byClass.set(type, (byKey = new Map()));
  let plan = byKey.get(key);
  if (!plan) byKey.set(key, (plan = at(`${type.name}.${key}`, () => makePlan(type, key, host))));
  return plan;
}

function makePlan(type: Type, key: string, host?: Host): Plan {
  const arity = Reflect.getMetadata('design:paramtypes', type.prototype, key)?.length;
  const method = { host, arity, label: `${type.name}.${key}` };
  const stages = policiesOf(type, key).flatMap(([policy, declared]) => {
    if (declared.length === 0) return [];
    if (!policy.onCall) {
      throw new Mistake(
        `${policy.name} needs a request, and this is a provider.`,
        'Move it to a handler.',
      );
    }
    if (!isAsync(type.prototype, key)) {
      throw new Mistake(
        `${policy.name} is on a provider's method that is not async.`,
        'Make it async.',
      );
    }
    return policy.onCall(method, declared) ?? [];
  });
  const wrapper = lineage(type)
    .flatMap((owner) => wrappers.get(owner)?.get(key) ?? [])
    .at(-1);
  return { stages, wrapper };
}
