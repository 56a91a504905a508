import type { Type } from '@nestjs/common';
import { handlesMessages } from '../../platform/nest/nest-metadata.js';
import { at, mapAll, Mistake } from '../../util/mistake.js';
import { isAsync } from '../../util/wrappers.js';
import { policiesOf } from '../model/declaration-registry.js';
import type { Host, Stage } from '../model/planned-method.js';

const NO_HOST = {};

/** By host, class and method name. */
const plans = new WeakMap<object, WeakMap<Type, Map<string, readonly Stage[]>>>();

/** Checks a method's declarations and prepares its work, once for each provider. */
export function stagesOf(type: Type, key: string, host?: Host): readonly Stage[] {
  let byClass = plans.get(host ?? NO_HOST);
  if (!byClass) plans.set(host ?? NO_HOST, (byClass = new WeakMap()));
  let byKey = byClass.get(type);
  if (!byKey) byClass.set(type, (byKey = new Map()));
  let stages = byKey.get(key);
  if (!stages) byKey.set(key, (stages = at(`${type.name}.${key}`, () => plan(type, key, host))));
  return stages;
}

function plan(type: Type, key: string, host?: Host): Stage[] {
  const { prototype } = type;
  const arity = Reflect.getMetadata('design:paramtypes', prototype, key)?.length;
  const method = { host, arity, label: `${type.name}.${key}` };
  // Of a class's policies, only the gates reach a function that is kept in a field.
  const isField = typeof prototype[key] !== 'function';
  return mapAll(policiesOf(type, key), ([policy, declared]) => {
    if (declared.length === 0 || (isField && !policy.isGate)) return [];
    if (!policy.onCall || (policy.needsRequest && !isField && handlesMessages(prototype[key]))) {
      throw new Mistake(
        `${policy.name} needs a request, and this is a ${policy.onCall ? 'message handler' : 'provider'}.`,
        policy.onCall
          ? 'Use a guard, and @Public() if the rule is inherited.'
          : 'Move it to a handler.',
      );
    }
    if (!isField && !isAsync(prototype, key)) {
      throw new Mistake(
        `${policy.name} is on a provider's method that is not async.`,
        'Make it async.',
      );
    }
    return policy.onCall(method, declared) ?? [];
  }).flat();
}
