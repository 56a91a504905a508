import type { Type } from '@nestjs/common';
import { exclusionsOf } from '../../../schema/from/classes.js';
import { isObject, isRecord } from '../../../util/values.js';

type IsShown = (field: string) => boolean;

const known = new WeakMap<object, IsShown | null>();

/** A replacer for `JSON.stringify` that leaves out `@Exclude()`d fields, also after `toJSON()`. */
export function withoutExcluded(
  this: Record<string, unknown>,
  key: string,
  value: unknown,
): unknown {
  if (!isRecord(value)) return value;
  const source = this[key];
  const type: unknown = isObject(source) && Object.getPrototypeOf(source)?.constructor;
  if (typeof type !== 'function' || type === Object) return value;
  if (!known.has(type)) {
    known.set(type, exclusionsOf(type as Type) ?? null);
  }
  const shows = known.get(type);
  return shows
    ? Object.fromEntries(Object.entries(value).filter(([field]) => shows(field)))
    : value;
}
