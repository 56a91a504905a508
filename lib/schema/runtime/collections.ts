// Serializes the lists, maps and ORM collections in a response.
import type { Type } from '@nestjs/common';
import { isObject, isRecord } from '../../util/values.js';
import { ShapeError, shapeErrorAt } from './shape-error.js';
import type { Walk } from './walk.js';

type Plain = Record<string, unknown>;
export type Shape = (value: unknown) => unknown;

/** `walk` follows the path, where a result is checked. */
export function shapeList(value: unknown, shape: Shape, walk?: Walk): unknown[] {
  if (!isListLike(value)) throw new ShapeError('is not a list, but is declared as one');
  const items = Array.isArray(value) ? value : [...value];
  const copy: unknown[] = [];
  try {
    for (const item of items) {
      walk?.enter(copy.length);
      copy.push(item === null || item === undefined ? null : shape(item));
      walk?.leave();
    }
  } catch (error) {
    throw shapeErrorAt(error, copy.length);
  }
  return copy;
}

export function shapeEntries(value: unknown, shape: Shape): Plain {
  if (!isRecord(value)) throw new ShapeError('is not an object, but is declared as one');
  const entries: Array<[unknown, unknown]> =
    value instanceof Map ? [...value] : Object.entries(value);
  try {
    return Object.fromEntries(
      entries.map(([key, item]) => [key, item === null || item === undefined ? item : shape(item)]),
    );
  } catch (error) {
    // The key is a part of the value.
    throw shapeErrorAt(error, '*');
  }
}

/** An ORM's collection too. */
export function isListLike(value: unknown): value is Iterable<unknown> {
  return (
    Array.isArray(value) ||
    (isObject(value) &&
      Symbol.iterator in value &&
      !(value instanceof Map) &&
      !ArrayBuffer.isView(value))
  );
}

/** A row that answers for the getters and methods of a class, without being changed. */
export function withMethodsOf({ prototype }: Type, row: Plain): Plain {
  return new Proxy(Object.create(prototype), {
    get: (target, key, self) =>
      key in row ? Reflect.get(row, key) : Reflect.get(target, key, self),
  });
}
