import { type Type, UseGuards } from '@nestjs/common';
import { record } from './declarations.js';
import { EntryGuard } from './entry.guard.js';
import { defineMethod } from './functions.js';
import { Mistake } from './mistake.js';
import { type Guard, keys, listUnder } from './nest-internals.js';
import type { Policy } from './policy.js';

/** A decorator for a method, a class or a layout. */
export type PolicyDecorator = ClassDecorator & MethodDecorator;

const ROSTER = '__rerouteGuards';

/** A decorator that records `value` for `policy`. */
export function declare<Value>(policy: Policy<Value>, value: Value | false): PolicyDecorator {
  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor): void => {
    const owner = ownerOf(policy.name, target, key, descriptor);
    record(policy, value, owner, key as string | undefined);
    enlist(owner, policy.guards);
  };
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
 * Nest builds only the guards that it sees while it scans, which is before we know the handlers
 * that need them and in what order. So they are listed on a method that nothing ever calls.
 */
export function enlist(owner: Type, guards: readonly Guard[] = []): void {
  const listed = listUnder<Guard>(keys.GUARDS_METADATA, owner.prototype[ROSTER] ?? {});
  const roster = { value: (): void => {} };
  UseGuards(...new Set([EntryGuard, ...listed, ...guards]))(owner.prototype, ROSTER, roster);
  defineMethod(owner.prototype, ROSTER, roster.value);
}

export function isEnlisted(type: Type): boolean {
  return ROSTER in type.prototype;
}
