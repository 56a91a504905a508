// A decorator can wrap only what its own class has. This covers what a subclass or a constructor adds.

import type { Type } from '@nestjs/common';
import { setGuards } from '../../platform/nest/nest-enhancers.js';
import { handlesMessages, resolvesFields } from '../../platform/nest/nest-metadata.js';
import { isGatewayHook } from '../../platform/transports/gateways.js';
import { defineMethod, ownWork } from '../../util/classes.js';
import { at } from '../../util/mistake.js';
import type { AnyFunction } from '../../util/values.js';
import { isAsync, isAsyncFunction } from '../../util/wrappers.js';
import { activePolicies, firstDeclaration } from '../model/declaration-registry.js';
import type { Policy } from '../model/policy.js';
import { appGuardsOn } from './enhance-handler.js';
import { isWrapped, wrapField, wrapMethod } from './wrap-method.js';

/** The methods of a provider that its policies run on, and those that they cannot reach. */
export interface Coverage {
  readonly covered: readonly string[];
  readonly uncovered: readonly string[];
}

const wrappedFields = new WeakSet<object>();
const coverages = new WeakMap<Type, Coverage>();

export function coverClass(type: Type): Coverage {
  let coverage = coverages.get(type);
  if (coverage) return coverage;
  const { prototype } = type;
  const hasOwn = (key: string): boolean => firstDeclaration(type, key) !== undefined;
  const policies = (key: string): Policy[] =>
    at(`${type.name}.${key}`, () => activePolicies(type, key));
  // Clients call these methods, so access policies must cover them. Planning reports it if they
  // cannot.
  const hasAccessPolicy = (key: string): boolean =>
    (handlesMessages(prototype[key]) || resolvesFields(prototype[key])) &&
    policies(key).some(({ isAccessPolicy }) => isAccessPolicy);
  const all = ownWork(prototype, hasOwn);
  const methods = all.filter((key) => policies(key).length > 0);
  const covered = methods.filter(
    (key) => isAsync(prototype, key) || hasOwn(key) || hasAccessPolicy(key),
  );
  for (const key of covered) {
    if (!isWrapped(type, key)) defineMethod(prototype, key, wrapMethod(type, key, prototype[key]));
  }
  // GraphQL refuses a guard that a factory's module lacks, and the wrappers need none.
  const resolvers = all.map((key) => prototype[key]).filter(resolvesFields);
  for (const target of resolvers.length > 0 ? [type, ...resolvers] : []) {
    setGuards(target, appGuardsOn(target));
  }
  const uncovered = methods.filter((key) => !covered.includes(key) && !isGatewayHook(type, key));
  coverage = { covered, uncovered };
  coverages.set(type, coverage);
  return coverage;
}

/** Wraps the async functions in an instance's fields, and gives the names of the other functions there. */
export function coverFields(instance: object, isInjected: (field: object) => boolean): string[] {
  const type = instance.constructor as Type;
  const { covered } = coverClass(type);
  const uncovered: string[] = [];
  for (const key of Object.keys(instance)) {
    const field: unknown = Object.getOwnPropertyDescriptor(instance, key)?.value;
    if (typeof field !== 'function' || wrappedFields.has(field)) continue;
    const bound = /^bound (.+)/.exec(field.name)?.[1];
    if (bound && covered.includes(bound)) {
      // It may have been bound before the method was wrapped.
      Reflect.set(instance, key, type.prototype[bound].bind(instance));
    } else if (
      activePolicies(type, key).some(({ isAccessPolicy }) => isAccessPolicy) &&
      !isInjected(field) &&
      !(bound && bound in type.prototype)
    ) {
      if (!isAsyncFunction(field) && !covered.includes(key)) uncovered.push(key);
      else {
        const wrapped = wrapField(instance, key, field as AnyFunction);
        wrappedFields.add(wrapped);
        Reflect.set(instance, key, wrapped);
      }
    }
  }
  return uncovered;
}
