// The loop that copies one object's declared fields for a response.
import type { Type } from '@nestjs/common';
import { unwrapped } from '../../platform/libraries/orm-values.js';
import { isClass } from '../../util/classes.js';
import { isObject, isPromise, isRecord } from '../../util/values.js';
import { exclusionsOf } from '../from/classes.js';
import type { ObjectModel, Plain } from '../model.js';
import { type Shape, withMethodsOf } from '../runtime/collections.js';
import { UNAWAITED } from '../runtime/scalar-values.js';
import { ShapeError, shapeErrorAt } from '../runtime/shape-error.js';

/** Gives what leaves of a field's value. `source` is the object that holds it. */
export type Step = (value: unknown, source: Plain) => unknown;

/** The lists have an item for each field. */
export interface CopyPlan {
  readonly names: readonly string[];
  readonly keys: readonly string[];
  readonly steps: readonly Step[];
  /** The `typeof` of the values that leave as they are. */
  readonly bareTypes: ReadonlyArray<string | undefined>;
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
  // Its instances are plain objects, for which the engine reserves just the room that they need.
  const Copy = Object.assign(function () {}, {
    prototype: Object.prototype,
  }) as unknown as new () => Plain;
  const open: unknown[] = [];
  let depth = 0;
  return (given) => {
    const { names, keys, steps, bareTypes, computes, rest } = (plan ??= compile());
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
    const copy = new Copy();
    let at = 0;
    let isEmpty = true;
    open[depth++] = value;
    try {
      for (; at < names.length; at++) {
        if (shows && !shows(names[at])) continue;
        const own = source[names[at]];
        const shaped = typeof own === bareTypes[at] ? own : steps[at](own, source);
        if (shaped === undefined) continue;
        copy[keys[at]] = shaped;
        isEmpty = false;
      }
    } catch (error) {
      throw shapeErrorAt(error, keys[at]);
    } finally {
      open[--depth] = undefined;
    }
    if (rest) return { ...copy, ...rest(source) };
    if (isEmpty && isRecordOfObjects(value as object)) {
      throw new ShapeError(
        `has no field of ${name}. For a record of them, annotate the field as a Map`,
      );
    }
    return copy;
  };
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
