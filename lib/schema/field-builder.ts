import { HttpException, type Type } from '@nestjs/common';
import { plainToInstance } from 'class-transformer';
import { tooMany } from '../errors/input-errors.js';
import { isObject, isPromise, isRecord } from '../util/values.js';
import { CONVERTERS } from './converters.js';
import { type DtoField, isClass } from './dto-shape.js';
import { FieldRules, isCollection } from './field-rules.js';
import type { Walk } from './walk.js';

type Plain = Record<string, unknown>;

/** Makes a field's value from what was sent. `built` and `plain` are the object that holds it. */
export type Build = (sent: unknown, walk: Walk, built: object, plain: Plain) => unknown;

/** What a builder needs of the classes that it nests. */
export interface Nesting {
  build(type: Type, plain: Plain, walk: Walk, tag?: { key: string; isKept: boolean }): object;
  /** Strips an instance that the app's own code has made. */
  adopt(instance: object, walk: Walk): void;
  readonly mostFields: number;
}

const CASTS = new Map<string, (value: never) => unknown>([
  ['String', String],
  ['Number', Number],
  ['Boolean', Boolean],
  ['Date', (value) => new Date(value)],
  ['Buffer', (value) => Buffer.from(value)],
]);

/** Undefined for a field that is taken as it was sent. */
export function builderOf(field: DtoField, nesting: Nesting): Build | undefined {
  const { transform } = field.transforms;
  const { isNested, isDate, form } = field;
  if (!transform && (isNested || isDate)) {
    return strictly(field, isNested ? nestedItem(field, nesting) : dateItem);
  }
  const convert = field.hasDeclaredType
    ? loosely(field, isNested ? nestedItem(field, nesting) : castItem(field, nesting))
    : undefined;
  if (!transform) {
    if (form !== 'list' || field.annotation === Set) return convert;
    return (sent, walk, ...holder) =>
      sent !== null && !Array.isArray(sent)
        ? walk.fail('Expected a list', 'type')
        : convert
          ? convert(sent, walk, ...holder)
          : sent;
  }
  const settle = isNested ? settling(field, nesting) : undefined;
  return (sent, walk, built, plain) => {
    const { keepsUnknown } = walk;
    walk.keepsUnknown = true;
    const converted = convert ? convert(sent, walk, built, plain) : sent;
    walk.keepsUnknown = keepsUnknown;
    let value: unknown;
    try {
      value = transform(converted, plain);
    } catch (error) {
      if (!settle || typeof sent !== 'string' || error instanceof HttpException) throw error;
      return walk.fail('Its text could not be parsed', 'transform');
    }
    // What it has parsed from text is held to the annotation, as if it had been sent so.
    const isParsed = settle && typeof sent === 'string' && isObject(value);
    if (isParsed && form === 'one' && Array.isArray(value)) {
      return walk.fail('Expected an object', 'type');
    }
    if (isParsed && form === 'list' && !isCollection(value)) {
      return walk.fail('Expected a list', 'type');
    }
    return settle && !keepsUnknown ? settle(value, walk, built, plain) : value;
  };
}

/** Holds a value to the form of its annotation. class-validator would take one item for a list. */
function strictly(field: DtoField, item: Build): Build {
  const { form, rules } = field;
  // `each` says that the items are the objects. Without it, `Point[][]` looks like `Point[]`.
  const isFlat = rules.some(({ each }) => each);
  const items: Build = (sent, walk, built, plain) =>
    Array.isArray(sent) && !isFlat
      ? eachItem(sent, items, walk, built, plain)
      : item(sent, walk, built, plain);
  return (sent, walk, built, plain) => {
    if (sent === null) return null;
    if (form === 'map') {
      return isRecord(sent)
        ? eachEntry(sent, item, walk, built, plain)
        : walk.fail('Expected an object', 'type');
    }
    if (form !== 'one' && Array.isArray(sent)) {
      return collect(field, eachItem(sent, items, walk, built, plain));
    }
    return form === 'list' ? walk.fail('Expected a list', 'type') : item(sent, walk, built, plain);
  };
}

/** Converts what can be converted, as class-transformer does, and leaves the rest to the rules. */
function loosely(field: DtoField, item: Build): Build {
  const items: Build = (sent, walk, built, plain) => {
    if (Array.isArray(sent)) return eachItem(sent, items, walk, built, plain);
    const fits = field.isNested ? isRecord(sent) : sent !== null && sent !== undefined;
    return fits ? item(sent, walk, built, plain) : sent;
  };
  return (sent, walk, built, plain) => {
    if (field.form === 'map' && isRecord(sent)) return eachEntry(sent, items, walk, built, plain);
    const value = items(sent, walk, built, plain);
    return Array.isArray(sent) ? collect(field, value as unknown[]) : value;
  };
}

/** What a `@Transform()` gave, or the app's code made: plain objects get their class, and instances are stripped. */
export function settling(field: DtoField, nesting: Nesting): Build {
  const item = nestedItem(field, nesting);
  const settle: Build = (value, walk, built, plain) => {
    if (Array.isArray(value)) {
      return Object.assign(value, eachItem(value, settle, walk, built, plain));
    }
    if (value instanceof Set) return new Set(eachItem([...value], settle, walk, built, plain));
    if (value instanceof Map) {
      return eachEntry(Object.fromEntries(value), settle, walk, built, plain);
    }
    if (!isRecord(value) || isPromise(value)) return value;
    if (isClass(Object.getPrototypeOf(value)?.constructor)) nesting.adopt(value, walk);
    else if (field.classes.length > 0 || field.pick) return item(value, walk, built, plain);
    return value;
  };
  return settle;
}

function eachItem(
  sent: readonly unknown[],
  item: Build,
  walk: Walk,
  built: object,
  plain: Plain,
): unknown[] {
  const items: unknown[] = [];
  for (let index = 0; index < sent.length && !walk.isFull; index++) {
    walk.enter(index);
    items.push(item(sent[index], walk, built, plain));
    walk.leave();
  }
  return items;
}

function eachEntry(
  sent: Plain,
  item: Build,
  walk: Walk,
  built: object,
  plain: Plain,
): Map<string, unknown> {
  const entries = new Map<string, unknown>();
  for (const key of Object.keys(sent)) {
    walk.enter(key);
    entries.set(key, item(sent[key], walk, built, plain));
    walk.leave();
  }
  return entries;
}

/** Under `@Type()`, class-transformer makes a list the `Set` or the subclass that it is annotated as. */
function collect({ annotation, form, hasDeclaredType }: DtoField, items: unknown[]): unknown {
  if (form !== 'list' || !hasDeclaredType || (annotation as Type).name === 'Array') return items;
  return annotation === Set ? new Set(items) : Object.assign(new (annotation as Type)(), items);
}

function dateItem(sent: unknown, walk: Walk): unknown {
  const date = typeof sent === 'string' ? CONVERTERS.date.convert(sent.trim()) : sent;
  return date instanceof Date ? date : walk.fail(CONVERTERS.date.expected, 'type');
}

function nestedItem(field: DtoField, nesting: Nesting): Build {
  const { classes, pick, discriminator, keepsDiscriminator } = field;
  const rules = new FieldRules(field);
  const tag = discriminator && { key: discriminator.property, isKept: keepsDiscriminator };
  return (sent, walk, built, plain) => {
    if (!isRecord(sent)) {
      const own = rules.explainNesting(built, sent, walk.path);
      return own.length > 0 ? void walk.add(own) : walk.fail('Expected an object', 'type');
    }
    if (!discriminator) {
      if (!pick && classes.length > 0) return nesting.build(classes[0], sent, walk);
      const type = pick?.(built, plain);
      return isClass(type) ? nesting.build(type, sent, walk) : walk.fail(UNKNOWN_KIND, 'type');
    }
    const { property, subTypes } = discriminator;
    const kind = subTypes.find(({ name }) => name === sent[property]);
    if (kind) return nesting.build(kind.value, sent, walk, tag);
    return walk.fail(
      `Its ${property} must be one of: ${subTypes.map(({ name }) => name).join(', ')}`,
      'discriminator',
    );
  };
}

export const UNKNOWN_KIND = 'Expected an object of a known kind';

/** `@Type()` on a field that is not nested. A class of the app's is class-transformer's to make. */
function castItem({ type: fixed, pick, transforms }: DtoField, { mostFields }: Nesting): Build {
  return (sent, _, built, plain) => {
    const type = pick ? pick(built, plain) : fixed;
    if (!isClass(type)) return sent;
    // Its rules are for text, or it would have been built as a date.
    if (type.name === 'Date' && !transforms.transform && !pick) return sent;
    const cast = CASTS.get(type.name);
    return cast ? cast(sent as never) : plainToInstance(type, scrubbed(sent, mostFields));
  };
}

/** class-transformer throws on a `constructor` key, and its time is quadratic in an object's keys. */
function scrubbed(value: unknown, mostFields: number): unknown {
  if (Array.isArray(value)) return value.map((item) => scrubbed(item, mostFields));
  if (!isObject(value) || value instanceof Date) return value;
  const keys = Object.keys(value).filter((key) => key !== 'constructor' && key !== '__proto__');
  if (keys.length > mostFields) throw tooMany('fields', mostFields);
  return Object.fromEntries(keys.map((key) => [key, scrubbed(value[key], mostFields)]));
}
