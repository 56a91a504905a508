import type { Type } from '@nestjs/common';
import { EntryGuard } from './entry.guard.js';
import { defineMethod, twin } from './functions.js';
import { Mistake } from './mistake.js';
import {
  appendResponseArgument,
  dropAppendedArgument,
  type Guard,
  keys,
  listUnder,
} from './nest-internals.js';
import { unpacking } from './reply.js';
import type { Route } from './route.js';
import type { AnyFunction } from './values.js';

/** Handlers that carry our enhancers: the class that each was made for, and what it calls. */
const equipped = new WeakMap<AnyFunction, { controller: Type; original: AnyFunction }>();

/** A handler as it was before any app equipped it. */
export function unequipped(handler: AnyFunction): AnyFunction {
  return equipped.get(handler)?.original ?? handler;
}

/**
 * Writes a route's enhancers where Nest reads them. Classes are shared by all apps of a process,
 * so what is written depends on the declarations alone, and never on an app's options.
 */
export function equip(route: Route): void {
  const { controller, key, wrapper } = route.origin;
  const known = equipped.get(route.handler);
  const inheritsEnhancers = known !== undefined && known.controller !== controller;
  if (!known || inheritsEnhancers) dropAppendedArgument(controller, key);
  if (route.plans.length === 0 && !inheritsEnhancers) return;

  if (wrapper.instance && Object.hasOwn(wrapper.instance, key)) {
    throw new Mistake(
      'the instance replaces this handler, so Nest would run it without its policies.',
      `Remove the assignment to this.${key}.`,
    );
  }
  if (known && !inheritsEnhancers) return;

  // A function of its own, since a sibling class may inherit the same one under other policies.
  const original = unequipped(route.handler);
  const replies = route.plans.length > 0 && route.returnsBody;
  const handler = replies
    ? unpacking(original, appendResponseArgument(controller, key))
    : twin(original);
  defineMethod(controller.prototype, key, handler);
  equipped.set(handler, { controller, original });
  if (!route.needsExchange) return;

  const guards = [...listUnder(keys.GUARDS_METADATA, original), ...route.guards.flat()];
  Reflect.defineMetadata(keys.GUARDS_METADATA, [EntryGuard, ...guards], handler);
  const interceptors = listUnder(keys.INTERCEPTORS_METADATA, original);
  const ours = route.interceptors.flat();
  Reflect.defineMetadata(keys.INTERCEPTORS_METADATA, [...interceptors, ...ours], handler);

  const classGuards = listUnder<Guard>(keys.GUARDS_METADATA, controller);
  if (route.entry.length > 0 && classGuards.length > 0 && classGuards[0] !== EntryGuard) {
    Reflect.defineMetadata(keys.GUARDS_METADATA, [EntryGuard, ...classGuards], controller);
  }
}
