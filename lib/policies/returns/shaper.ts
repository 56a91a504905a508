import type { Type } from '@nestjs/common';
import { isShown } from '../../platform/libraries/class-transformer-metadata.js';
import { isClass } from '../../schema/dto-shape.js';
import { hasOutputFields, type OutputField, outputShapeOf } from '../../schema/output-shape.js';
import { descriptorOf } from '../../util/classes.js';
import { dig, isObject, isPromise, isRecord } from '../../util/values.js';
import { entriesOf, isListLike, listOfShapes, type Shape, withMethodsOf } from './collections.js';
import { Misfit, misfitAt } from './misfit.js';

type Plain = Record<string, unknown>;

const CASTS = new Map<unknown, Shape>([
  [String, String],
  [Number, Number],
  [Boolean, Boolean],
]);
const UNAWAITED =
  'is a promise, as a lazy relation is. Return a plain object with the awaited value';
const exclusions = new WeakMap<object, (name: string) => boolean>();

/** Copies what a class declares, and nothing else. Each class is compiled once. */
export class Shaper {
  private readonly shapes = new Map<Type, Shape>();
  private readonly ownShapes = new WeakMap<object, Shape | null>();
  /** The free-form values that are being copied. */
  private readonly open: unknown[] = [];

  constructor(private readonly groups?: readonly string[]) {}

  /** One object of `type`: an instance, a plain row, or an entity of any other class. */
  of(type: Type): Shape {
    const known = this.shapes.get(type);
    if (known) return known;
    const fields = outputShapeOf(type, this.groups);
    const computes = fields.some(({ name }) => descriptorOf(type, name));
    const [names, keys] = [fields.map(({ name }) => name), fields.map(({ key }) => key)];
    const steps: Array<(value: unknown, source: Plain) => unknown> = [];
    const isBare = fields.map(
      (field) =>
        !field.transforms.transform && !field.isNested && !field.isList && !field.hasDeclaredType,
    );
    // Its instances are plain objects, for which the engine reserves just the room that they need.
    const Copy = Object.assign(function () {}, {
      prototype: Object.prototype,
    }) as unknown as new () => Plain;
    const open: unknown[] = [];
    let depth = 0;
    const shape: Shape = (value) => {
      if (typeof value !== 'object' || Array.isArray(value)) {
        throw new Misfit(
          `is ${Array.isArray(value) ? 'a list' : `a ${typeof value}`}, and should be one ${type.name}`,
        );
      }
      if (depth > 0 && open.includes(value)) throw new Misfit('holds itself');
      const { constructor } = value as object;
      const shows =
        constructor === type || constructor === Object ? undefined : shownBy(value as object, type);
      const source =
        computes && !(value instanceof type)
          ? withMethodsOf(type, value as Plain)
          : (value as Plain);
      const copy = new Copy();
      let at = 0;
      let isEmpty = true;
      open[depth++] = value;
      try {
        for (; at < names.length; at++) {
          if (shows && !shows(names[at])) continue;
          const own = source[names[at]];
          const isScalar =
            typeof own === 'string' || typeof own === 'number' || typeof own === 'boolean';
          const shaped = isScalar && isBare[at] ? own : steps[at](own, source);
          if (shaped === undefined) continue;
          copy[keys[at]] = shaped;
          isEmpty = false;
        }
      } catch (error) {
        throw misfitAt(keys[at], error);
      } finally {
        open[--depth] = undefined;
      }
      if (isEmpty && isRecordOfObjects(value as object)) {
        throw new Misfit(
          `has no field of ${type.name}. For a record of them, annotate the field as a Map`,
        );
      }
      return copy;
    };
    // Ahead of its fields, since it may hold itself.
    this.shapes.set(type, shape);
    steps.push(...fields.map((field) => this.stepOf(field)));
    return shape;
  }

  private stepOf(field: OutputField): (value: unknown, source: Plain) => unknown {
    const { transform, isExposed } = field.transforms;
    const isMethod = typeof descriptorOf(field.owner, field.name)?.value === 'function';
    const shape = this.valueOf(field);
    return (own, source) => {
      let value = isMethod && typeof own === 'function' ? own.call(source) : own;
      if (transform && (value !== undefined || isExposed)) value = transform(value, source);
      if (value === undefined || value === null) return value;
      // A transform may put an id or a mask in place of an object.
      return transform && !isObject(value) ? value : shape(value);
    };
  }

  private valueOf(field: OutputField): Shape {
    const { form, isNested, isFreeForm, transforms } = field;
    const isFree = isFreeForm || Boolean(transforms.transform);
    const cast = field.hasDeclaredType ? CASTS.get(field.type) : undefined;
    const item = isNested
      ? this.nested(field)
      : (value: unknown) => (cast ? cast(value) : this.untyped(value, isFree));
    const items: Shape = (value) => (isListLike(value) ? listOfShapes(value, items) : item(value));
    if (transforms.transform || form === 'either') return items;
    if (form === 'map') return (value) => entriesOf(value, items);
    if (form === 'list') return (value) => listOfShapes(value, items);
    return (value) => {
      if (Array.isArray(value)) throw new Misfit('is a list, and should be one value');
      return item(value);
    };
  }

  private nested({ classes, discriminator }: OutputField): Shape {
    if (!discriminator) return this.of(classes[0]);
    const { property, subTypes } = discriminator;
    const kinds = subTypes.map(({ name, value: type }) => ({ name, type, shape: this.of(type) }));
    return (value) => {
      const kind =
        kinds.find(({ name }) => name === dig(value, [property])) ??
        kinds.find(({ type }) => type === dig(value, ['constructor'])) ??
        kinds.find(({ type }) => value instanceof type);
      if (!kind) throw new Misfit(`has no ${property} that its @Type() knows`);
      return { [property]: kind.name, ...(kind.shape(value) as Plain) };
    };
  }

  /** Of a field with no class. An instance leaves by its own class, and plain data only where that is declared. */
  private untyped(value: unknown, isFree: boolean): unknown {
    if (!isObject(value)) return typeof value === 'function' ? undefined : value;
    if (value instanceof Date) return value.toJSON();
    const type: unknown = Object.getPrototypeOf(value)?.constructor;
    const own = isClass(type) ? this.ownShapeOf(type) : null;
    if (own) return own(value);
    if (this.open.includes(value)) throw new Misfit('holds itself');
    this.open.push(value);
    try {
      // An ORM's model has a `toJSON()` too, which gives all its columns.
      const isValue = Buffer.isBuffer(value) || '_bsontype' in value;
      if (typeof value.toJSON === 'function') {
        return this.untyped(value.toJSON(), isFree || isValue);
      }
      if (isPromise(value)) throw new Misfit(UNAWAITED);
      if (isListLike(value)) return listOfShapes(value, (item) => this.untyped(item, isFree));
      if (isFree && !isClass(type)) return entriesOf(value, (item) => this.untyped(item, true));
    } finally {
      this.open.pop();
    }
    throw new Misfit(
      'is an object of no declared class. Give the field @Type(() => ItsClass), or @IsObject() to send plain data whole',
    );
  }

  private ownShapeOf(type: Type): Shape | null {
    if (!this.ownShapes.has(type)) {
      this.ownShapes.set(type, hasOutputFields(type) ? this.of(type) : null);
    }
    return this.ownShapes.get(type)!;
  }
}

/** For a value of another class. A subclass may exclude more, and a promise or a date is no entity. */
function shownBy(value: object, type: Type): ((name: string) => boolean) | undefined {
  if (value instanceof type) {
    const own = (value as object).constructor as Type;
    if (!exclusions.has(own)) exclusions.set(own, isShown(own, 'out'));
    return exclusions.get(own);
  }
  if (isPromise(value)) throw new Misfit(UNAWAITED);
  if (value instanceof Date || value instanceof Map || ArrayBuffer.isView(value)) {
    throw new Misfit(`is a ${value.constructor.name}, and should be one ${type.name}`);
  }
  return undefined;
}

function isRecordOfObjects(value: object): boolean {
  const items = Object.values(value);
  return items.length > 0 && items.every(isRecord) && !isClass(value.constructor);
}
