// Detects handlers that a mixin helper copied into another class. Declarations are stored by class,
// so such a copy loses them.
import type { Type } from '@nestjs/common';
import { classChain } from '../../util/classes.js';
import { Mistake } from '../../util/mistake.js';
import type { RoutePlan } from '../model/route-plan.js';
import type { Policy } from '../model/policy.js';

const MARK = 'reroute:declared';

interface Mark {
  readonly owner: Type;
  readonly policy: Policy;
}

/** Marks a method, or each method of its class, with the policy that `owner` declares for it. */
export function markDeclared(policy: Policy, owner: Type, method?: object): void {
  const own = Object.entries(Object.getOwnPropertyDescriptors(owner.prototype)).flatMap(
    ([key, { value }]) => (key !== 'constructor' && typeof value === 'function' ? [value] : []),
  );
  for (const each of method ? [method] : own) {
    Reflect.defineMetadata(
      MARK,
      [...(Reflect.getOwnMetadata(MARK, each) ?? []), { owner, policy }],
      each,
    );
  }
}

/** Refuses a handler that was copied without its access policy, and warns of any other that it has lost. */
export function checkNotCopied(route: RoutePlan): void {
  const marks: Mark[] = Reflect.getOwnMetadata(MARK, route.handler) ?? [];
  const { controller } = route.origin;
  const lost = marks.filter(({ owner }) => !classChain(controller).includes(owner));
  if (lost.length === 0) return;
  const access = lost.find(({ owner, policy }) => policy.isAccessPolicy?.(owner));
  const { owner, policy } = access ?? lost[0];
  const cause = `it was copied from ${owner.name}, and the ${policy.name} that is declared there would not run.`;
  const fix = `Have ${controller.name} extend ${owner.name}, or write the mixin as a function that returns a subclass.`;
  if (access) throw new Mistake(cause, fix);
  route.warnOrRefuse(cause, fix);
}
