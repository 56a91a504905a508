import type { Type } from '@nestjs/common';
import { isObject, isRecord } from '../../util/values.js';
import { hidesFields, isShown } from './class-transformer-metadata.js';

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
    known.set(type, hidesFields(type as Type) ? isShown(type as Type, 'out') : null);
  }
  const shows = known.get(type);
  return shows
    ? Object.fromEntries(Object.entries(value).filter(([field]) => shows(field)))
    : value;
}
