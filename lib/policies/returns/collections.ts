import type { Type } from '@nestjs/common';
import { isObject, isRecord } from '../../util/values.js';
import { Misfit, misfitAt } from './misfit.js';

type Plain = Record<string, unknown>;
export type Shape = (value: unknown) => unknown;

export function listOfShapes(value: unknown, shape: Shape): unknown[] {
  if (!isListLike(value)) throw new Misfit('is no list, and should be one');
  const items = Array.isArray(value) ? value : [...value];
  const copy: unknown[] = [];
  try {
    for (const item of items) copy.push(item === null || item === undefined ? null : shape(item));
  } catch (error) {
    throw misfitAt(copy.length, error);
  }
  return copy;
}

export function entriesOf(value: unknown, shape: Shape): Plain {
  if (!isRecord(value)) throw new Misfit('is no object, and should be one');
  const entries: Array<[unknown, unknown]> =
    value instanceof Map ? [...value] : Object.entries(value);
  try {
    return Object.fromEntries(
      entries.map(([key, item]) => [key, item === null || item === undefined ? item : shape(item)]),
    );
  } catch (error) {
    // The key is a part of the value.
    throw misfitAt('*', error);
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
