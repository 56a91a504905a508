import { HttpException, type Type } from '@nestjs/common';
import { plainToInstance, type TargetMap } from 'class-transformer';
import { below, type Fail, tooMany } from '../errors/input-errors.js';
import { isObject, isRecord } from '../util/values.js';
import { CONVERTERS } from './converters.js';
import { type DtoField, familyOf, shapeOf } from './dto-shape.js';

type Plain = Record<string, unknown>;

/** Makes instances of one DTO class from plain objects, and reports values of the wrong build. */
export class DtoBuilder {
  /** Set if the classes use class-transformer for more than nesting. Copying is much faster. */
  private readonly targetMaps?: TargetMap[];

  constructor(
    private readonly type: Type,
    private readonly mostFields: number,
  ) {
    const family = familyOf(type);
    if (!family.flatMap(shapeOf).some(({ needsTransformer }) => needsTransformer)) return;
    // These let an annotation do for a nested class what @Type() does.
    this.targetMaps = family.map((target) => ({
      target,
      properties: Object.fromEntries(
        shapeOf(target).flatMap(({ name, classes }) =>
          classes.length === 1 ? [[name, classes[0]]] : [],
        ),
      ),
    }));
  }

  /** Whether undeclared fields are left on the instance, for class-validator to strip. */
  get keepsUndeclared(): boolean {
    return this.targetMaps !== undefined;
  }

  build(plain: Plain, path: string, fail: Fail): object | undefined {
    const { targetMaps, type } = this;
    if (!targetMaps) return this.object(type, plain, path, fail);
    const checked = this.object(type, this.scrub(plain) as Plain, path, fail);
    try {
      return restoreFreeForm(plainToInstance(type, checked, { targetMaps }), plain);
    } catch (error) {
      // Transforms run before any rule, so they meet values of every type.
      if (error instanceof HttpException) throw error;
      return fail(path, 'A value has a type or form that could not be converted', 'transform');
    }
  }

  private object(type: Type, plain: Plain, path: string, fail: Fail): Plain {
    const target = this.targetMaps ? plain : new type();
    for (const field of shapeOf(type)) {
      const { key } = field;
      const value = Object.hasOwn(plain, key) ? plain[key] : undefined;
      if (value !== undefined) target[key] = this.value(field, value, path, fail);
    }
    return target;
  }

  private value(field: DtoField, value: unknown, parent: string, fail: Fail): unknown {
    if (value === null || field.hasTransform) return value;
    const looksInside = field.isNested || field.isDate;
    // class-validator takes one value for a list of one, and the handler would not expect that.
    if (!Array.isArray(value) && (field.annotation === Array || (looksInside && field.isList))) {
      return fail(below(parent, field.key), 'Expected a list', 'type');
    }
    if (!looksInside) return value;
    const path = below(parent, field.key);
    if (!field.isList) return this.item(field, value, path, fail);
    // class-transformer throws on an item that is empty.
    return (value as unknown[]).map(
      (item, index) => this.item(field, item, below(path, index), fail) ?? {},
    );
  }

  private item(field: DtoField, item: unknown, path: string, fail: Fail): unknown {
    const { isDate, annotation, classes, discriminator } = field;
    if (isDate) return dateOf(item) ?? fail(path, CONVERTERS.date.expected, 'type');
    if (!isRecord(item)) return fail(path, 'Expected an object', 'type');
    if (annotation === Map || classes.length === 0) return item;
    if (!discriminator) return this.object(classes[0], item, path, fail);
    const { property, subTypes } = discriminator;
    const kind = subTypes.find(({ name }) => name === item[property]);
    if (kind) return this.object(kind.value, item, path, fail);
    const names = subTypes.map(({ name }) => name).join(', ');
    return fail(path, `Its ${property} must be one of: ${names}`, 'discriminator');
  }

  /** class-transformer throws on a `constructor` key, and its time is quadratic in an object's keys. */
  private scrub(value: unknown): unknown {
    if (Array.isArray(value)) return value.map((item) => this.scrub(item));
    if (!isObject(value) || value instanceof Date) return value;
    const keys = Object.keys(value).filter((key) => key !== 'constructor' && key !== '__proto__');
    if (keys.length > this.mostFields) throw tooMany('fields', this.mostFields);
    return Object.fromEntries(keys.map((key) => [key, this.scrub(value[key])]));
  }
}

function dateOf(value: unknown): unknown {
  if (value instanceof Date) return value;
  return typeof value === 'string' ? CONVERTERS.date.convert(value.trim()) : undefined;
}

/** Puts back the objects of no class as they were sent, since `scrub` may have taken a key. */
function restoreFreeForm<T>(made: T, sent: unknown): T {
  if (!isObject(made) || !isObject(sent)) return made;
  if (Array.isArray(made)) made.forEach((item, index) => restoreFreeForm(item, sent[index]));
  else {
    for (const { name, key, isNested, isDate, needsTransformer, hasTransform } of shapeOf(
      made.constructor as Type,
    )) {
      if (isNested && !hasTransform) restoreFreeForm(made[name], sent[key]);
      else if (!needsTransformer && !isDate && isObject(made[name]) && isObject(sent[key])) {
        Reflect.set(made, name, sent[key]);
      }
    }
  }
  return made;
}
