import type { Type } from '@nestjs/common';
import { MetadataScanner } from '@nestjs/core';
import type { AnyFunction } from './values.js';

/** Nest's lifecycle hooks, and the method that lists our guards. */
const NOT_WORK = /^(on(Module|Application)[A-Z]\w+|beforeApplicationShutdown|__reroute\w+)$/;
const originals = new WeakMap<AnyFunction, AnyFunction>();

/** The methods of a class, inherited ones too. */
export function methodNames(prototype: object): string[] {
  return new MetadataScanner().getAllMethodNames(prototype);
}

/** The methods that a decorator on the class covers, and any other for which `also` is true. */
export function ownWork(prototype: object, also?: (key: string) => boolean): string[] {
  return methodNames(prototype).filter((key) => !NOT_WORK.test(key) || also?.(key));
}

export function isAsyncFunction(value: unknown): boolean {
  return Object.prototype.toString.call(value) === '[object AsyncFunction]';
}

/** Whether a method is written `async`, or is annotated to return a promise. */
export function isAsync(prototype: object, key: string): boolean {
  return (
    isAsyncFunction(undisguised(Reflect.get(prototype, key))) ||
    Reflect.getMetadata('design:returntype', prototype, key) === Promise
  );
}

/** A method can be called with no instance, or with another's. */
export function classNameOf(instance: unknown, owner: Type): string {
  return instance instanceof owner ? (instance as object).constructor.name : owner.name;
}

/** A class and those that it extends, the most basic first. */
export function lineage(type: object): object[] {
  const parent: object | null = Object.getPrototypeOf(type);
  return parent && parent !== Function.prototype ? [...lineage(parent), type] : [type];
}

/** Gives `wrapper` the name, length and metadata of the function that it stands in for. */
export function disguise<F extends AnyFunction>(wrapper: F, original: AnyFunction): F {
  originals.set(wrapper, undisguised(original));
  for (const key of Reflect.getOwnMetadataKeys(original)) {
    Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, original), wrapper);
  }
  return Object.defineProperties(wrapper, {
    name: { value: original.name },
    length: { value: original.length },
  });
}

/** The function as it was written, under all of our wrappers. */
export function undisguised(wrapper: AnyFunction): AnyFunction {
  return originals.get(wrapper) ?? wrapper;
}

/** A function that does what `original` does, with metadata of its own. */
export function twin(original: AnyFunction): AnyFunction {
  return disguise(function (this: unknown, ...args: never[]): unknown {
    return original.apply(this, args);
  }, original);
}

export function defineMethod(prototype: object, key: string, value: AnyFunction): void {
  Object.defineProperty(prototype, key, { value, writable: true, configurable: true });
}

export function subclass(type: Type, name: string): Type {
  return Object.defineProperty(class extends type {}, 'name', { value: name });
}
