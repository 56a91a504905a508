import type { Type } from '@nestjs/common';
import { MetadataScanner } from '@nestjs/core';
import type { AnyFunction } from './values.js';

/** The methods of a class, inherited ones too. */
export function methodNames(prototype: object): string[] {
  return new MetadataScanner().getAllMethodNames(prototype);
}

/** A class and those that it extends, the most basic first. */
export function lineage(type: object): object[] {
  const parent: object | null = Object.getPrototypeOf(type);
  return parent && parent !== Function.prototype ? [...lineage(parent), type] : [type];
}

/** Gives `wrapper` the name, length and metadata of the function that it stands in for. */
export function disguise<F extends AnyFunction>(wrapper: F, original: AnyFunction): F {
  for (const key of Reflect.getOwnMetadataKeys(original)) {
    Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, original), wrapper);
  }
  return Object.defineProperties(wrapper, {
    name: { value: original.name },
    length: { value: original.length },
  });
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
