// Serializes a field that names no class: as plain data if that is declared, or else by the value's
// own class.
import type { Type } from '@nestjs/common';
import { isDatabaseValue, isEntity, unwrapped } from '../../platform/libraries/orm-values.js';
import { isClass } from '../../util/classes.js';
import { isObject, isPromise, isRecord } from '../../util/values.js';
import { isClassModel } from '../graph.js';
import type { ClassModel, Model, Plain } from '../model.js';
import { isListLike, type Shape, shapeEntries, shapeList } from '../runtime/collections.js';
import { bigintAsJson, bytesAsJson, UNAWAITED } from '../runtime/scalar-values.js';
import { ShapeError } from '../runtime/shape-error.js';

/** How an app deals with a value whose class only the value itself tells. */
export interface Guessing {
  /** Undefined for a class that declares no field. */
  modelOf(type: Type): Model | undefined;
  /**
   * Called before these fields of an object are sent in the field `label`. It may throw a
   * `ShapeError`.
   */
  guessed(label: string, fields: string[]): void;
}

interface Place {
  readonly label: string;
  /** Whether plain data may be sent with all its fields. */
  readonly isFree: boolean;
  /** Whether `isFree` is inferred, and not stated by the declaration. */
  readonly isDoubtful: boolean;
}

export class UndeclaredValues {
  private readonly models = new WeakMap<object, Model | undefined>();
  /** The values that are being copied. */
  private readonly open: unknown[] = [];

  constructor(
    private readonly guessing: Guessing,
    private readonly shapeOfClass: (model: Model) => Shape,
  ) {}

  /** With `isOpen`, the value comes from a transform. */
  shapeOf(model: Model, label: string, isOpen: boolean): Shape {
    const sendsWhole = model.kind === 'unknown' && Boolean(model.sendsWhole);
    const place = {
      label,
      isFree: isOpen || sendsWhole || model.kind === 'any',
      isDoubtful: sendsWhole && !isOpen,
    };
    return (value) => this.copy(value, place);
  }

  /** For a record, which takes every key. An instance gives only the fields that its class declares. */
  dataOf<Value>(value: Value, label: string): Value {
    const type: unknown = isObject(value) && Object.getPrototypeOf(value)?.constructor;
    if (!isClass(type) || !this.modelOf(type)) return value;
    return this.copy(value, { label, isFree: false, isDoubtful: false }) as Value;
  }

  private copy(given: unknown, place: Place): unknown {
    const value = isObject(given) ? unwrapped(given) : given;
    if (typeof value === 'bigint') return bigintAsJson(value);
    if (!isObject(value)) return typeof value === 'function' ? undefined : value;
    if (value instanceof Date) return value.toJSON();
    const type: unknown = Object.getPrototypeOf(value)?.constructor;
    const own = isClass(type) ? this.modelOf(type) : undefined;
    if (own) return this.guess(place, withoutHidden(this.shapeOfClass(own)(value), value, own));
    if (this.open.includes(value)) throw new ShapeError('holds itself');
    this.open.push(value);
    try {
      return this.copyData(value, isClass(type), place);
    } finally {
      this.open.pop();
    }
  }

  private copyData(value: Plain, isInstance: boolean, place: Place): unknown {
    const { isFree, isDoubtful } = place;
    const sure = { ...place, isDoubtful: false };
    if (
      isListLike(value) &&
      !isEntity(value) &&
      (Array.isArray(value) || typeof value.toJSON !== 'function')
    ) {
      return shapeList(value, (item) => this.copy(item, place));
    }
    if (Buffer.isBuffer(value) || isDatabaseValue(value)) {
      return this.copy((value.toJSON as () => unknown)(), { ...sure, isFree: true });
    }
    // An ORM's entity has a `toJSON()` too, which gives all its columns.
    if (typeof value.toJSON === 'function') {
      return this.copy(value.toJSON(), { ...place, isDoubtful: isDoubtful || isEntity(value) });
    }
    if (ArrayBuffer.isView(value)) return bytesAsJson(value);
    if (isPromise(value)) throw new ShapeError(UNAWAITED);
    if (!isFree || (isInstance && !isDoubtful && !(value instanceof Map))) {
      throw new ShapeError(
        'is an object of no declared class. Give the field @Type(() => ItsClass), or @IsObject() to send plain data whole',
      );
    }
    // An embedded object may hold another.
    const copy = shapeEntries(value, (item) => this.copy(item, isInstance ? place : sure));
    return isDoubtful ? this.guess(place, copy) : copy;
  }

  private guess({ label }: Place, copy: unknown): unknown {
    if (isRecord(copy)) this.guessing.guessed(label, Object.keys(copy));
    return copy;
  }

  private modelOf(type: Type): Model | undefined {
    if (!this.models.has(type)) {
      const model = this.guessing.modelOf(type);
      this.models.set(type, model && (model.standard || isClassModel(model)) ? model : undefined);
    }
    return this.models.get(type);
  }
}

/** Takes out of a shaped instance what its own `toJSON()` leaves out or masks. */
function withoutHidden(shaped: unknown, instance: Plain, model: Model): unknown {
  if (typeof instance.toJSON !== 'function') return shaped;
  return within(shaped, instance.toJSON(), isClassModel(model) ? model : undefined);
}

function within(shaped: unknown, shown: unknown, model?: ClassModel): unknown {
  const json: unknown =
    isObject(shown) && typeof shown.toJSON === 'function' ? shown.toJSON() : shown;
  if (!isObject(json)) return typeof json === 'bigint' ? shaped : json;
  if (!isObject(shaped) || json instanceof Map || json instanceof Set) return shaped;
  if (Array.isArray(shaped)) {
    return shaped.slice(0, json.length as number).map((item, at) => within(item, json[at]));
  }
  const kept = Object.entries(shaped).flatMap(([key, own]) => {
    const field = model?.fields.find((each) => each.key === key);
    const counterpart = json[key] === undefined && field ? json[field.name] : json[key];
    if (counterpart === undefined) return [];
    // A transform may be a mask itself, and `toJSON()` may give the value without it.
    const isOurs = !isObject(own) && (!field || field.model.kind === 'transform' || field.cast);
    return [[key, isOurs ? own : within(own, counterpart)]];
  });
  return Object.fromEntries(kept);
}
