import type { Type } from '@nestjs/common';
import { MetadataScanner } from '@nestjs/core';
import type { AnyFunction } from './values.js';

/** Nest's lifecycle hooks, and the method that lists our guards. */
const NOT_WORK = /^(on(Module|Application)[A-Z]\w+|beforeApplicationShutdown|__reroute\w+)$/;

/** The methods of a class, inherited ones too. */
export function methodNames(prototype: object): string[] {
  return new MetadataScanner().getAllMethodNames(prototype);
}

/** The methods that a decorator on the class covers, and any other for which `also` is true. */
export function ownWork(prototype: object, also?: (key: string) => boolean): string[] {
  return methodNames(prototype).filter((key) => !NOT_WORK.test(key) || also?.(key));
}

/** A method can be called with no instance, or with another's. */
export function classNameOf(instance: unknown, owner: Type): string {
  return instance instanceof owner ? (instance as object).constructor.name : owner.name;
}

/** A class and those that it extends, the most basic first. */
export function classChain(type: object): object[] {
  const parent: object | null = Object.getPrototypeOf(type);
  return parent && parent !== Function.prototype ? [...classChain(parent), type] : [type];
}

export function defineMethod(prototype: object, key: string, value: AnyFunction): void {
  Object.defineProperty(prototype, key, { value, writable: true, configurable: true });
}

export function subclass(type: Type, name: string): Type {
  return Object.defineProperty(class extends type {}, 'name', { value: name });
}

export function descriptorOf(type: Type, name: string): PropertyDescriptor | undefined {
  return (classChain(type) as Type[])
    .map(({ prototype }) => Object.getOwnPropertyDescriptor(prototype, name))
    .findLast(Boolean);
}

/** Whether it is a constructor that says more than `Object`, `Array`, `Set` or `Map` does. */
export function isClass(type: unknown): type is Type {
  // By name, since a test runner may give the app other globals than ours.
  return typeof type === 'function' && !/^(Object|Array|Set|Map)$/.test(type.name);
}
