// Creates the decorators that declare a policy on a class or a method.
import { type Type, UseGuards } from '@nestjs/common';
import { type Guard, guardsOn, setGuards } from '../../platform/nest/nest-enhancers.js';
import { isController } from '../../platform/nest/nest-metadata.js';
import { defineMethod, ownWork } from '../../util/classes.js';
import { Mistake } from '../../util/mistake.js';
import type { AnyFunction } from '../../util/values.js';
import { isAsync } from '../../util/wrappers.js';
import { record } from '../model/declaration-registry.js';
import type { Policy } from '../model/policy.js';
import { Step } from '../model/step.js';
import { markDeclared } from './copied-handlers.js';
import { EntryGuard } from './entry.guard.js';
import { unenhanced } from './enhance-handler.js';
import { trackOwner } from './instance-owner.js';
import { isWrapped, wrapMethod } from './wrap-method.js';

/** A decorator for a method, a class or a layout. */
export type PolicyDecorator = ClassDecorator & MethodDecorator;

const GUARD_LIST = '__rerouteGuards';

/** A decorator that records `value` for `policy`. */
export function declare<Value>(policy: Policy<Value>, value: Value | false): PolicyDecorator {
  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor): void => {
    const owner = ownerOf(policy.name, target, key, descriptor);
    record(policy, value, owner, key as string | undefined);
    registerGuards(owner, policy.guards);
    if (policy.isAccessPolicy && !policy.makesRouteClass && value !== false) {
      attachGuard(descriptor?.value ?? owner);
    }
    if (value !== false && policy.step !== Step.Info) {
      markDeclared(policy as Policy, owner, descriptor?.value);
    }
    if (!policy.onCall) return;
    const wrap = (name: string, method: AnyFunction): AnyFunction =>
      wrapMethod(owner, name, method);
    if (descriptor) replaceMethod(owner, key as string, descriptor, wrap);
    else if (!isController(owner)) {
      // A method that has policies of its own keeps their place among its other decorators.
      replaceMethods(
        owner,
        wrap,
        (name) => isAsync(owner.prototype, name) && !isWrapped(owner, name),
      );
    }
  };
}

/**
 * Attaches the entry guard to `target`. It then runs on every transport, even before routes are
 * planned.
 */
export function attachGuard(target: object): void {
  const guards = guardsOn(target);
  if (!guards.includes(EntryGuard)) setGuards(target, [EntryGuard, ...guards]);
}

/** The class that a decorator was put on or in. Anything but a class or its method is refused. */
export function ownerOf(
  decorator: string,
  target: object,
  key?: string | symbol,
  descriptor?: PropertyDescriptor,
): Type {
  const owner = (typeof target === 'function' ? target : target.constructor) as Type;
  if (key === undefined) return owner;
  if (owner === target || typeof key !== 'string' || typeof descriptor?.value !== 'function') {
    throw new Mistake(
      `${owner.name}.${String(key)}: ${decorator} is not on an instance method.`,
      'Move it to a method that is not static, an accessor or a property.',
    );
  }
  return owner;
}

/**
 * Registers guards with Nest. Nest constructs only the guards that it finds while scanning, before
 * we know which handlers need them. So they are listed on a method that is never called.
 */
export function registerGuards(owner: Type, guards: readonly Guard[] = []): void {
  const listed = registeredGuardsOf(owner);
  const guardList = { value: (): void => {} };
  UseGuards(...new Set([EntryGuard, ...listed, ...guards]))(owner.prototype, GUARD_LIST, guardList);
  defineMethod(owner.prototype, GUARD_LIST, guardList.value);
  trackOwner(owner);
}

export function registeredGuardsOf(owner: Type): Guard[] {
  return guardsOn(owner.prototype[GUARD_LIST] ?? {});
}

export function hasRegisteredGuards(type: Type): boolean {
  return GUARD_LIST in type.prototype;
}

type Wrap = (key: string, method: AnyFunction) => AnyFunction;

/** Also on the prototype, for a decorator that is applied by hand. */
export function replaceMethod(
  owner: Type,
  key: string,
  descriptor: PropertyDescriptor,
  wrap: Wrap,
): void {
  defineMethod(owner.prototype, key, (descriptor.value = wrap(key, descriptor.value)));
}

/** Wraps the methods that a decorator on the class covers. */
export function replaceMethods(
  { prototype }: Type,
  wrap: Wrap,
  only?: (key: string) => boolean,
): void {
  for (const key of ownWork(prototype)) {
    if (!only || only(key)) defineMethod(prototype, key, wrap(key, unenhanced(prototype[key])));
  }
}
