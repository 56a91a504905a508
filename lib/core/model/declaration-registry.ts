import type { Type } from '@nestjs/common';
import { isController } from '../../platform/nest/nest-metadata.js';
import { classChain } from '../../util/classes.js';
import { Mistake } from '../../util/mistake.js';
import { overrides } from '../../util/wrappers.js';
import type { Declared, Policy } from './policy.js';

export interface Declaration extends Declared<unknown> {
  readonly policy: Policy;
}

/** A policy, and those of its declarations that are in force. None means switched off. */
export type InForce = [policy: Policy, declared: Declaration[]];

// By class and method name, not by function: another library's decorator may replace the function.
const recorded = new WeakMap<object, Map<string | undefined, Declaration[]>>();

const guarded: Array<WeakRef<Type>> = [];

/** `key` is undefined for the class itself. */
export function record(policy: Policy, value: unknown, owner: Type, key?: string): void {
  const members = recorded.get(owner) ?? new Map<string | undefined, Declaration[]>();
  const declaration = { policy, value, owner, onMethod: key !== undefined };
  // Decorators run from the bottom up. This keeps them as they are written.
  members.set(key, [declaration, ...(members.get(key) ?? [])]);
  recorded.set(owner, members);
  if (policy.needsRequest) guarded.push(new WeakRef(owner));
}

/** The first declaration on a method of `type`, or with no `key` on the class. Inherited ones count. */
export function firstDeclaration(type: object, key?: string): Declaration | undefined {
  return classChain(type).flatMap((owner) => recorded.get(owner)?.get(key) ?? [])[0];
}

/** What applies to a method, from the app's `defaults`, its layouts, its class and itself, in the order of work. */
export function policiesOf(
  type: Type,
  key: string,
  layouts: readonly Type[] = [],
  defaults: Declaration[] = [],
): InForce[] {
  const levels = [
    defaults,
    ...[...layouts, type].flatMap(classChain).map((owner) => recorded.get(owner)?.get(undefined)),
    ...methodLevels(type, key),
  ];
  const inForce = new Map<Policy, Declaration[]>();
  for (const level of levels) {
    if (!level) continue;
    for (const policy of new Set(level.map((declaration) => declaration.policy))) {
      const here = level.filter((declaration) => declaration.policy === policy);
      if (!policy.combine && here.length > 1) {
        throw new Mistake(
          `${policy.name} is declared twice.`,
          'Remove one of the two declarations.',
        );
      }
      const on = here.filter(({ value }) => value !== false);
      const inherits = policy.combine === 'add' && on.length === here.length;
      inForce.set(policy, [...(inherits ? (inForce.get(policy) ?? []) : []), ...on]);
    }
  }
  return [...inForce].toSorted(([a], [b]) => a.step - b.step);
}

/**
 * An overriding method inherits the parent's access policies, but not the parent's exemptions from
 * them, such as `@Public()`.
 */
function methodLevels(type: Type, key: string): Array<Declaration[] | undefined> {
  const owners = classChain(type) as Type[];
  const author = owners.findLastIndex((owner) => overrides(owner, key));
  return owners.map((owner, place) =>
    recorded
      .get(owner)
      ?.get(key)
      ?.filter(({ policy, value }) => place >= author || value !== false || !policy.isAccessPolicy),
  );
}

/** The policies that are on for a method. */
export function activePolicies(type: Type, key: string, layouts?: readonly Type[]): Policy[] {
  return policiesOf(type, key, layouts).flatMap(([policy, declared]) =>
    declared.length > 0 ? policy : [],
  );
}

const routeClasses = new WeakMap<Type, boolean>();

/** Whether a class is a controller or extends `RouteBase`, so that its policies are for routes. */
export function isRouteClass(type: Type): boolean {
  let answer = routeClasses.get(type);
  if (answer === undefined) {
    answer =
      isController(type) ||
      classChain(type).some((owner) => firstDeclaration(owner)?.policy.makesRouteClass);
    routeClasses.set(type, answer);
  }
  return answer;
}

/** Whether any class but a controller has an access rule, so that a factory might return one. */
export function hasGuardedProviderClass(): boolean {
  return guarded.map((each) => each.deref()).some((type) => type && !isRouteClass(type));
}
