// Compiles how one field of a request's object is made from what was sent.
import { HttpException } from '@nestjs/common';
import { isClass } from '../../util/classes.js';
import { Mistake } from '../../util/mistake.js';
import { isObject, isPromise, isRecord } from '../../util/values.js';
import { itemOf } from '../graph.js';
import type { Field, Model, Plain, UnionModel } from '../model.js';
import { CONVERTERS } from '../runtime/converters.js';
import { isCollection } from '../runtime/field-rules.js';
import { UNKNOWN_KIND, type Walk } from '../runtime/walk.js';
import { standardReader } from './standard-reader.js';

/** Makes a field's value from what was sent. `built` and `plain` are the object that holds it. */
export type Build = (sent: unknown, walk: Walk, built: object, plain: Plain) => unknown;

/** What a builder needs of the classes that it nests. */
export interface Nesting {
  /** The fields of the class that is being compiled. */
  readonly siblings: readonly Field[];
  readerOf(model: Model): { build(plain: Plain, walk: Walk, tag?: UnionModel['tag']): object };
  /** Strips an instance that the app's own code has made. */
  adopt(instance: object, walk: Walk): void;
}

/** Undefined for a field that is taken as it was sent. */
export function builderOf(field: Field, nesting: Nesting): Build | undefined {
  const { model, isNested, isLoose, cast } = field;
  const item = itemOf(model);
  const castItem: Build | undefined = cast && ((sent, _, built, plain) => cast(sent, built, plain));
  if (model.kind === 'transform') {
    const convert = isNested ? nestedItem(field, nesting) : castItem;
    // Only `@Type()` has class-transformer convert ahead of a transform.
    return transforming(
      field,
      model.apply,
      convert && field.isTyped ? loosely(field, convert) : undefined,
      nesting,
    );
  }
  if (isNested) return strictly(field, nestedItem(field, nesting));
  if (item.kind === 'scalar' && item.needsConversion) return strictly(field, dateItem);
  const convert = castItem && loosely(field, castItem);
  if (model.kind !== 'list' || isLoose || model.isSet) return convert;
  return (sent, walk, built, plain) => {
    if (sent !== null && !Array.isArray(sent)) return walk.fail('Expected a list', 'type');
    return convert ? convert(sent, walk, built, plain) : sent;
  };
}

function declaredOf({ model }: Field): Model {
  return model.kind === 'transform' ? model.inner : model;
}

/** What the annotation holds a value to. */
function formOf(field: Field): 'one' | 'list' | 'map' | 'either' {
  const model = declaredOf(field);
  if (field.isLoose) return 'either';
  if (model.standard) return 'one';
  if (model.kind === 'map') return model.isMap ? 'map' : 'one';
  return model.kind === 'list' ? 'list' : 'one';
}

function transforming(
  field: Field,
  transform: (value: unknown, holder: object) => unknown,
  convert: Build | undefined,
  nesting: Nesting,
): Build {
  const form = formOf(field);
  const settle = field.isNested ? settling(field, nesting) : undefined;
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
    // A value that the transform parsed from text must match the annotation, like a value sent as
    // JSON.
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

/**
 * Requires a value to have the annotated structure. class-validator would accept a single item for
 * a list.
 */
function strictly(field: Field, item: Build): Build {
  const [form, model] = [formOf(field), declaredOf(field)];
  const { isFlat, collect } = model.kind === 'list' ? model : { isFlat: false, collect: undefined };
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
      const all = eachItem(sent, items, walk, built, plain);
      return collect ? collect(all) : all;
    }
    return form === 'list' ? walk.fail('Expected a list', 'type') : item(sent, walk, built, plain);
  };
}

/** Converts what can be converted, as class-transformer does, and leaves the rest to the rules. */
function loosely(field: Field, item: Build): Build {
  const [form, model] = [formOf(field), declaredOf(field)];
  const collect = model.kind === 'list' ? model.collect : undefined;
  const items: Build = (sent, walk, built, plain) => {
    if (Array.isArray(sent)) return eachItem(sent, items, walk, built, plain);
    const fits = field.isNested ? isRecord(sent) : sent !== null && sent !== undefined;
    return fits ? item(sent, walk, built, plain) : sent;
  };
  return (sent, walk, built, plain) => {
    if (form === 'map' && isRecord(sent)) return eachEntry(sent, items, walk, built, plain);
    const value = items(sent, walk, built, plain);
    return collect && Array.isArray(sent) ? collect(value as unknown[]) : value;
  };
}

/**
 * Processes a value from a `@Transform()` or other app code: plain objects become instances, and
 * instances lose their undeclared fields.
 */
export function settling(field: Field, nesting: Nesting): Build {
  const item = nestedItem(field, nesting);
  const model = itemOf(field.model);
  const hasClass = model.kind !== 'union' || model.members.length > 0 || model.pick;
  const settle: Build = (value, walk, built, plain) => {
    if (Array.isArray(value)) {
      return Object.assign(value, eachItem(value, settle, walk, built, plain));
    }
    if (value instanceof Set) return new Set(eachItem([...value], settle, walk, built, plain));
    if (value instanceof Map) {
      return eachEntry(Object.fromEntries(value), settle, walk, built, plain);
    }
    if (model.standard) {
      return value === undefined || value === null ? value : item(value, walk, built, plain);
    }
    if (!isRecord(value) || isPromise(value)) return value;
    if (isClass(Object.getPrototypeOf(value)?.constructor)) nesting.adopt(value, walk);
    else if (hasClass) return item(value, walk, built, plain);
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
    if (walk.isFull) break;
    walk.enter(key);
    entries.set(key, item(sent[key], walk, built, plain));
    walk.leave();
  }
  return entries;
}

function dateItem(sent: unknown, walk: Walk): unknown {
  const date = typeof sent === 'string' ? CONVERTERS.date.convert(sent.trim()) : sent;
  return date instanceof Date ? date : walk.fail(CONVERTERS.date.expected, 'type');
}

function nestedItem(field: Field, nesting: Nesting): Build {
  const model = itemOf(field.model);
  if (model.standard) return schemaItem(model);
  const soFar = builtBefore(field, nesting.siblings);
  const one = model.kind === 'union' ? undefined : nesting.readerOf(model);
  return (sent, walk, built, plain) => {
    if (!isRecord(sent)) {
      const own = field.rules!.explainNesting(built, sent, walk.path);
      return own.length > 0 ? void walk.add(own) : walk.fail('Expected an object', 'type');
    }
    if (one) return one.build(sent, walk);
    const { tag, pick, members } = model as UnionModel;
    const member = tag
      ? members[tag.values.indexOf(sent[tag.key])]
      : pick?.(soFar(built, plain), plain);
    if (member) return nesting.readerOf(member).build(sent, walk, tag);
    return tag
      ? walk.fail(`Its ${tag.key} must be one of: ${tag.values.join(', ')}`, 'discriminator')
      : walk.fail(UNKNOWN_KIND, 'type');
  };
}

/**
 * What a type function gets as `newObject`: the fields that were sent before its own, also those with no
 * rule, and those that are declared before it.
 */
function builtBefore(
  field: Field,
  siblings: readonly Field[],
): (built: object, plain: Plain) => object {
  const later = siblings.slice(siblings.indexOf(field));
  const known = new WeakMap<object, object>();
  return (built, plain) => {
    if (known.has(built)) return known.get(built)!;
    const keys = Object.keys(plain);
    const before = new Set(keys.slice(0, keys.indexOf(field.key)));
    const seen: Plain = {
      ...Object.fromEntries([...before].map((key) => [key, plain[key]])),
      ...built,
    };
    for (const each of later) if (!before.has(each.key)) seen[each.name] = each.default;
    known.set(built, Object.setPrototypeOf(seen, Object.getPrototypeOf(built)));
    return seen;
  };
}

/** A nested class that stands for its static schema. */
function schemaItem(model: Model): Build {
  const read = standardReader(model);
  return (sent, walk) => {
    const value = read(
      sent,
      walk.path,
      (path, message, type) => void walk.add([{ path, message, type }]),
    );
    if (!isPromise(value)) return value;
    value.then(undefined, () => {});
    throw new Mistake(
      `The schema of ${model.name} is async, and is nested in a class.`,
      'Use one schema for the whole body, as in @Body({ schema }).',
    );
  };
}
