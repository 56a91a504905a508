// Helpers for replacing a method with a wrapper that keeps its name and metadata.
import type { Type } from '@nestjs/common';
import type { AnyFunction } from './values.js';

const originals = new WeakMap<AnyFunction, AnyFunction>();

export function isAsyncFunction(value: unknown): boolean {
  return Object.prototype.toString.call(value) === '[object AsyncFunction]';
}

/** Whether a method is written `async`, or is annotated to return a promise. */
export function isAsync(prototype: object, key: string): boolean {
  return (
    isAsyncFunction(originalOf(Reflect.get(prototype, key))) ||
    Reflect.getMetadata('design:returntype', prototype, key) === Promise
  );
}

/** Gives `wrapper` the name, length and metadata of the function that it stands in for. */
export function copyMetadata<F extends AnyFunction>(wrapper: F, original: AnyFunction): F {
  originals.set(wrapper, originalOf(original));
  for (const key of Reflect.getOwnMetadataKeys(original)) {
    Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, original), wrapper);
  }
  return Object.defineProperties(wrapper, {
    name: { value: original.name },
    length: { value: original.length },
  });
}

/** The function as it was written, under all of our wrappers. */
export function originalOf(wrapper: AnyFunction): AnyFunction {
  return originals.get(wrapper) ?? wrapper;
}

/** Copies a function, so that the copy can have its own metadata. */
export function copyFunction(original: AnyFunction): AnyFunction {
  return copyMetadata(function (this: unknown, ...args: never[]): unknown {
    return original.apply(this, args);
  }, original);
}

/** Whether a class has written a method of its own in place of the one that it inherits. */
export function overrides({ prototype }: Type, key: string): boolean {
  const inherited = Object.getPrototypeOf(prototype)?.[key];
  return Object.hasOwn(prototype, key) && originalOf(prototype[key]) !== originalOf(inherited);
}
