import type { Type } from '@nestjs/common';
import { appendResponseArgument, dropAppendedArgument } from '../../platform/nest-arguments.js';
import {
  guardsOn,
  interceptorsOn,
  setGuards,
  setInterceptors,
} from '../../platform/nest-enhancers.js';
import { defineMethod } from '../../util/classes.js';
import { Mistake } from '../../util/mistake.js';
import type { AnyFunction } from '../../util/values.js';
import { twin } from '../../util/wrappers.js';
import type { Route } from '../model/planned-route.js';
import { unpacking } from '../request/reply.js';
import { EntryGuard } from './entry.guard.js';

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
  if (!route.isDeclared && !inheritsEnhancers) return;

  if (wrapper.instance && Object.hasOwn(wrapper.instance, key)) {
    throw new Mistake(
      'the instance replaces this handler, so Nest would run it without its policies.',
      `Remove the assignment to this.${key}.`,
    );
  }
  if (known && !inheritsEnhancers) return;

  // A function of its own, since a sibling class may inherit the same one under other policies.
  const original = unequipped(route.handler);
  const replies = route.isDeclared && route.returnsBody;
  const handler = replies
    ? unpacking(original, appendResponseArgument(controller, key))
    : twin(original);
  defineMethod(controller.prototype, key, handler);
  equipped.set(handler, { controller, original });
  if (!route.needsExchange) return;

  const guards = [...guardsOn(original), ...route.guards.flat()];
  setGuards(handler, [EntryGuard, ...guards]);
  const interceptors = interceptorsOn(original);
  const ours = route.interceptors.flat();
  setInterceptors(handler, [...interceptors, ...ours]);

  const classGuards = guardsOn(controller);
  if (route.entry.length > 0 && classGuards.length > 0 && classGuards[0] !== EntryGuard) {
    setGuards(controller, [EntryGuard, ...classGuards]);
  }
}
