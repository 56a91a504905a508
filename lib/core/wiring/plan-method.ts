// Prepares the steps that the policies of a provider method run on each call.
import type { Type } from '@nestjs/common';
import { handlesMessages, isEntryPoint } from '../../platform/nest/nest-metadata.js';
import { isGatewayHook } from '../../platform/transports/gateways.js';
import { at, mapAll, Mistake } from '../../util/mistake.js';
import { isAsync, overrides } from '../../util/wrappers.js';
import { policiesOf } from '../model/declaration-registry.js';
import type { Host, Stage } from '../model/planned-method.js';
import { Step } from '../model/step.js';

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
  // Of a class's policies, only access policies apply to a function that is stored in a field.
  const isField = typeof prototype[key] !== 'function';
  const method = {
    host,
    arity,
    label: `${type.name}.${key}`,
    isEntryPoint: !isField && isEntryPoint(prototype[key]),
  };
  const isSync = !isField && !isAsync(prototype, key);
  return mapAll(policiesOf(type, key), ([policy, declared]) => {
    if (declared.length === 0 || (isField && !policy.isAccessPolicy)) return [];
    // A refusal there would end the process.
    if (
      policy.isAccessPolicy &&
      isGatewayHook(type, key) &&
      !declared.some(({ onMethod }) => onMethod)
    ) {
      return [];
    }
    if (!policy.onCall) {
      throw new Mistake(
        `${policy.name} needs a request, and this is a provider.`,
        'Move the decorator to an HTTP handler.',
      );
    }
    if (
      policy.needsRequest &&
      !isField &&
      !method.isEntryPoint &&
      handlesMessages(prototype[key])
    ) {
      throw new Mistake(
        `${policy.name} needs a request, and this is a message handler.`,
        'Use a guard, and @Public() if the rule is inherited. To call a service as a user, use RerouteAuth.runAs().',
      );
    }
    // Nest awaits a resolver or a gateway's handler, so it may become async. A class cannot know that of one which it only inherits.
    const mayWait =
      method.isEntryPoint &&
      (policy.step === Step.Context ||
        (policy.isAccessPolicy && declared.every(({ owner }) => !inherits(owner, key))));
    if (isSync && !mayWait) {
      if (
        method.isEntryPoint &&
        !policy.isAccessPolicy &&
        !declared.some(({ onMethod }) => onMethod)
      ) {
        return [];
      }
      throw new Mistake(
        `${policy.name} is on a provider's method that is not async.`,
        'Make the method async.',
      );
    }
    return policy.onCall(method, declared) ?? [];
  }).flat();
}

function inherits(type: Type, key: string): boolean {
  return key in type.prototype && !overrides(type, key);
}
