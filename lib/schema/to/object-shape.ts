// The loop that copies one object's declared fields for a response.
import type { Type } from '@nestjs/common';
import { unwrapped } from '../../platform/libraries/orm-values.js';
import { isClass } from '../../util/classes.js';
import { isObject, isPromise, isRecord } from '../../util/values.js';
import { exclusionsOf } from '../from/classes.js';
import { type CopiedField, type CopyFields, generateCopy } from '../generated/copying.js';
import type { ObjectModel, Plain } from '../model.js';
import { type Shape, withMethodsOf } from '../runtime/collections.js';
import { UNAWAITED } from '../runtime/scalar-values.js';
import { ShapeError, shapeErrorAt } from '../runtime/shape-error.js';

export interface CopyPlan {
  readonly fields: readonly CopiedField[];
  /** Whether a field is a getter or a method of the class. */
  readonly computes: boolean;
  /** Copies the keys that no field has. */
  readonly rest?: (source: Plain) => Plain;
}

/** One object: an instance, a plain row, or an entity of any other class. */
export function objectShape(model: ObjectModel, compile: () => CopyPlan): Shape {
  const type: Type | undefined = model.origin?.type;
  const name = type?.name ?? 'object';
  // Compiled at first use, since classes refer to each other.
  let plan: CopyPlan | undefined;
  let generated: CopyFields | undefined;
  const open: unknown[] = [];
  let depth = 0;
  return (given) => {
    if (!plan) generated = generateCopy((plan = compile()).fields);
    const { fields, computes, rest } = plan;
    const { constructor } = given as object;
    const isUsual = (type !== undefined && constructor === type) || constructor === Object;
    const value = isUsual || !isObject(given) ? given : unwrapped(given);
    if (typeof value !== 'object' || Array.isArray(value)) throw notOneObject(value, name);
    if (depth > 0 && open.includes(value)) throw new ShapeError('holds itself');
    const shows = isUsual ? undefined : shownBy(value as object, type, name);
    const source =
      computes && !(value instanceof type!)
        ? withMethodsOf(type!, value as Plain)
        : (value as Plain);
    let copy: Plain | undefined;
    open[depth++] = value;
    try {
      copy = generated && !shows ? generated(source) : copyFields(fields, source, shows);
    } finally {
      open[--depth] = undefined;
    }
    if (rest) return { ...copy, ...rest(source) };
    if (!copy && isRecordOfObjects(value as object)) {
      throw new ShapeError(
        `has no field of ${name}. For a record of them, annotate the field as a Map`,
      );
    }
    return copy ?? {};
  };
}

/** What `generateCopy` writes out. Undefined if no field has a value. */
function copyFields(
  fields: readonly CopiedField[],
  source: Plain,
  shows?: (name: string) => boolean,
): Plain | undefined {
  let copy: Plain | undefined;
  for (const { name, key, step, bareType } of fields) {
    if (shows && !shows(name)) continue;
    try {
      const own = source[name];
      const shaped = typeof own === bareType ? own : step(own, source);
      if (shaped !== undefined) (copy ??= {})[key] = shaped;
    } catch (error) {
      throw shapeErrorAt(error, key);
    }
  }
  return copy;
}

function notOneObject(value: unknown, name: string): ShapeError {
  if (Array.isArray(value)) return new ShapeError(`is a list, and should be one ${name}`);
  return new ShapeError(
    `is a ${typeof value}, and should be one ${name}. If it is a relation, load it`,
  );
}

const exclusions = new WeakMap<object, ((name: string) => boolean) | undefined>();

/**
 * For a value of another class. Its own `@Exclude()`s count if it is a subclass, or if the field names
 * no class. A promise or a date is no entity.
 */
function shownBy(
  value: object,
  type: Type | undefined,
  name: string,
): ((name: string) => boolean) | undefined {
  if (!type || !(value instanceof type)) {
    if (isPromise(value)) throw new ShapeError(UNAWAITED);
    if (value instanceof Date || value instanceof Map || ArrayBuffer.isView(value)) {
      throw new ShapeError(`is a ${value.constructor.name}, and should be one ${name}`);
    }
    if (type) return undefined;
  }
  const own: unknown = Object.getPrototypeOf(value)?.constructor;
  if (!isClass(own)) return undefined;
  if (!exclusions.has(own)) exclusions.set(own, exclusionsOf(own));
  return exclusions.get(own);
}

function isRecordOfObjects(value: object): boolean {
  const items = Object.values(value);
  return items.length > 0 && items.every(isRecord) && !isClass(value.constructor);
}
