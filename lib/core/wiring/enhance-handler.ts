// Enhances a handler with the guards and interceptors that its policies need.
import type { Type } from '@nestjs/common';
import {
  appendRequestArgument,
  appendResponseArgument,
  dropAppendedArgument,
} from '../../platform/nest/nest-arguments.js';
import { onEachInstance } from '../../platform/nest/nest-container.js';
import {
  type Guard,
  guardsOn,
  interceptorsOn,
  setGuards,
  setInterceptors,
} from '../../platform/nest/nest-enhancers.js';
import { defineMethod } from '../../util/classes.js';
import { Mistake } from '../../util/mistake.js';
import type { AnyFunction } from '../../util/values.js';
import { copyMetadata, copyFunction } from '../../util/wrappers.js';
import { HANDLER_RUNS } from '../model/handler-runs.js';
import type { RoutePlan } from '../model/route-plan.js';
import { Exchange } from '../request/exchange.js';
import { unpacking, UnpackInterceptor } from '../request/reply.js';
import { EntryGuard } from './entry.guard.js';
import { markHandler, markOn } from './handler-mark.js';
import { ownerOfInstance } from './instance-owner.js';

/**
 * The enhanced handlers, each with the class that it was made for and the function that it calls.
 */
const enhanced = new WeakMap<AnyFunction, { controller: Type; original: AnyFunction }>();

const keysOf = new WeakMap<object, Set<string>>();

/** A handler as it was before any app enhanced it. */
export function unenhanced(handler: AnyFunction): AnyFunction {
  return enhanced.get(handler)?.original ?? handler;
}

/**
 * Writes a route's enhancers where Nest reads them. Classes are shared by all apps of a process,
 * so what is written depends on the declarations alone, and never on an app's options.
 */
export function enhance(route: RoutePlan): void {
  const { controller, key, wrapper } = route.origin;
  const known = enhanced.get(route.handler);
  const inheritsEnhancers = known !== undefined && known.controller !== controller;
  if (!known || inheritsEnhancers) dropAppendedArgument(controller, key);
  if (!route.isDeclared && !inheritsEnhancers) return;

  if (!known || inheritsEnhancers) writeEnhancers(route);
  if (wrapper.instance && markOn(wrapper.instance[key]) !== key) throw replaced(key);
}

/**
 * For each request, Nest takes a scoped controller's handler from the instance, where its
 * constructor may have put a bound copy. That gets the enhancers of the handler itself.
 */
export function enhanceInstance(instance: Record<string, unknown>): void {
  const { prototype, name } = instance.constructor;
  for (const key of enhancedKeys(instance.constructor)) {
    const own = instance[key] as AnyFunction;
    if (markOn(own) === key) continue;
    instance[key] = copyMetadata(copyFunction(own), prototype[key]);
    if (markOn(instance[key]) !== key) {
      throw new Mistake(`${name}.${key}: ${replaced(key).message}`);
    }
  }
}

function enhancedKeys(controller: object): Set<string> {
  let found = keysOf.get(controller);
  if (!found) keysOf.set(controller, (found = new Set()));
  return found;
}

function replaced(key: string): Mistake {
  return new Mistake(
    'the instance replaces this handler, so Nest would run it without its policies.',
    `Remove the assignment to this.${key}, or copy the metadata of the handler to the function that replaces it.`,
  );
}

function writeEnhancers(route: RoutePlan): void {
  const { controller, key } = route.origin;

  // A function of its own, since a sibling class may inherit the same one under other policies.
  const original = unenhanced(route.handler);
  const replies = route.isDeclared && route.returnsBody;
  const handler = replies
    ? unpacking(
        original,
        appendResponseArgument(controller, key),
        (instance) => ownerOfInstance(instance)?.app,
        route.watchesHandler,
      )
    : route.watchesHandler
      ? watched(original, appendRequestArgument(controller, key))
      : copyFunction(original);
  defineMethod(controller.prototype, key, handler);
  enhanced.set(handler, { controller, original });
  markHandler(handler, key);
  enhancedKeys(controller).add(key);
  if (!route.needsExchange) return;

  const guards = [...appGuardsOn(original), ...route.guards.flat()];
  setGuards(handler, [EntryGuard, ...guards]);
  const interceptors = interceptorsOn(original);
  const ours = route.interceptors.flat();
  setInterceptors(handler, [...interceptors, ...ours]);

  const classGuards = appGuardsOn(controller);
  if (route.entry.length > 0 && classGuards.length > 0) {
    setGuards(controller, [EntryGuard, ...classGuards]);
  }
}

/**
 * Wraps a handler that writes its own response, to track when it ends. The request is the argument
 * at index `place`.
 */
function watched(handler: AnyFunction, place: number): AnyFunction {
  return copyMetadata(function (this: unknown, ...args: never[]): unknown {
    const exchange = args.length === place + 1 ? Exchange.ofRequest(args[place]) : undefined;
    const call = (): unknown => handler.apply(this, exchange ? args.slice(0, place) : args);
    const runs = exchange?.get(HANDLER_RUNS);
    return runs ? runs.run(call) : call();
  }, handler);
}

/** The app's own guards. */
export function appGuardsOn(target: object): Guard[] {
  return guardsOn(target).filter((guard) => guard !== EntryGuard);
}

/**
 * Gives a route its enhancers in one app alone, for what that app's defaults add. Nest takes a handler
 * from the instance, so the class, which other apps share, need not change.
 */
export function enhanceInApp(route: RoutePlan, entry: EntryGuard, guards: Guard[]): void {
  const { key, wrapper } = route.origin;
  const written = unenhanced(route.handler);
  // A handler that declares nothing itself has no argument for the response, which its class would share.
  const unpacks = route.returnsBody && written === route.handler ? [new UnpackInterceptor()] : [];
  onEachInstance(wrapper, (instance) => {
    const handler = copyFunction(instance[key] as AnyFunction);
    markHandler(handler, key);
    setGuards(handler, [entry, ...appGuardsOn(written), ...guards]);
    setInterceptors(handler, [
      ...interceptorsOn(written),
      ...route.interceptors.flat(),
      ...unpacks,
    ]);
    defineMethod(instance, key, handler);
    if (markOn(instance[key]) !== key) throw replaced(key);
  });
}
