import { parse } from 'secure-json-parse';
import { below, type Fail, invalidJson, tooDeep } from '../../errors/input-errors.js';
import { CONVERTERS } from '../../schema/converters.js';
import { type Failure, Unconverted } from '../../schema/walk.js';
import { isObject } from '../../util/values.js';
import { depthOf, type Field, type Fields, fieldsBelow } from '../body/form-fields.js';
import { checkDepth } from '../body/json-body.js';
import type { Constraint } from './constraints.js';
import {
  ANY,
  type ListShape,
  type ObjectShape,
  OPEN,
  type ScalarShape,
  type TextShape,
} from './text-shape.js';

/** Returned in place of a value once its failure is recorded. */
export const FAILED = Symbol('failed');

/** Converts what was sent under a name by its shape. A read gives undefined for what is absent, or `FAILED`. */
export class FieldReader {
  constructor(private readonly mostDepth: number) {}

  read(shape: TextShape, field: Field | undefined, name: string, fail: Fail): unknown {
    if (!field) return undefined;
    const { values, sentAs } = field;
    if (sentAs === 'file') return refuse(fail, name, 'Expected a value, not a file', 'type');
    if (values.includes(null)) return refuse(fail, name, 'Expected text in UTF-8', 'encoding');
    if (field.below && depthOf(field) > this.mostDepth) {
      throw tooDeep(`The field ${name.slice(0, 40)}`, this.mostDepth);
    }
    switch (shape.kind) {
      case 'scalar':
        return scalar(shape, field, name, fail);
      case 'list':
        return this.list(shape, field, name, fail);
      case 'object':
        return this.object(shape, field, name, fail);
      default:
        return this.any(field, name, fail);
    }
  }

  /** The fields of a whole query or form, or of an object in one. */
  readAll(shape: ObjectShape, sent: Fields, name: string, fail: Fail): Record<string, unknown> {
    const shapes = shape.fields(sent);
    const plain: Record<string, unknown> = {};
    for (const [key, field] of sent) {
      const known = shapes.get(key);
      // A name with brackets is there twice: as it was written, and below its first part.
      if (
        !known &&
        (!shape.rest || key === '__proto__' || key.indexOf('[') > 0 || field.sentAs === 'file')
      ) {
        continue;
      }
      const failures: Failure[] = [];
      const collect: Fail = (path, message, type) => void failures.push({ path, message, type });
      const value = this.read(
        known ?? shape.rest!,
        field,
        below(name, key),
        shape.isDto ? collect : fail,
      );
      if (failures.length > 0) {
        plain[key] = new Unconverted(
          field.values.length === 1 ? field.values[0] : field.values,
          failures,
        );
      } else if (value !== undefined && value !== FAILED) plain[key] = value;
    }
    return plain;
  }

  private list(
    { item, separator = ',' }: ListShape,
    field: Field,
    name: string,
    fail: Fail,
  ): unknown {
    const texts = field.values as string[];
    const isOne = texts.length === 1 && !field.below;
    if (isOne && !texts[0].trim()) return undefined;
    const holdsObjects = item.kind === 'object' || item.kind === 'list';
    if (
      isOne &&
      (field.sentAs === 'json' || holdsObjects) &&
      texts[0].trimStart().startsWith('[')
    ) {
      const parsed = this.json(texts[0], name, fail);
      if (holdsObjects || parsed === FAILED) return parsed;
      return this.items(
        item,
        (parsed as unknown[]).map((each) => ({
          values: [String(each)],
          sentAs: isObject(each) ? 'object' : undefined,
        })),
        name,
        fail,
      );
    }
    const indexed = field.below ? byIndex(fieldsBelow(field)) : [];
    if (!indexed) {
      return refuse(
        fail,
        name,
        `Expected a list as ${name}=a,b or ${name}=a&${name}=b or ${name}[0]=a, not an object`,
        'type',
      );
    }
    const listed = texts.flatMap((text) =>
      separator && !holdsObjects ? text.split(separator) : text,
    );
    return this.items(
      item,
      [...indexed, ...listed.map((text) => ({ values: [text] }))],
      name,
      fail,
    );
  }

  private items(shape: TextShape, fields: Field[], name: string, fail: Fail): unknown {
    const items = fields.map((field, index) => {
      const at = below(name, index);
      const value = this.read(shape, field, at, fail);
      // A blank item is not absent, but wrong.
      return value === undefined && shape.kind === 'scalar'
        ? converted(shape, '', at, fail)
        : value;
    });
    return items.includes(FAILED) ? FAILED : items;
  }

  private object(shape: ObjectShape, field: Field, name: string, fail: Fail): unknown {
    const [text, ...more] = field.values as string[];
    if (field.below && text === undefined) {
      return this.readAll(shape, fieldsBelow(field), name, fail);
    }
    if (!field.below && more.length === 0 && !text?.trim()) return undefined;
    if (!field.below && more.length === 0 && text.trimStart().startsWith('{')) {
      return this.json(text, name, fail);
    }
    return refuse(fail, name, `Expected an object as ${name}[key]=value, or as JSON`, 'type');
  }

  /** Text as it was sent, in the build that its names give. */
  private any(field: Field, name: string, fail: Fail): unknown {
    if (!field.below) {
      return field.sentAs === 'list' || field.values.length > 1 ? field.values : field.values[0];
    }
    const isList = byIndex(fieldsBelow(field)) !== undefined;
    return isList
      ? this.list({ kind: 'list', item: ANY, separator: false }, field, name, fail)
      : this.object(OPEN, field, name, fail);
  }

  private json(text: string, name: string, fail: Fail): unknown {
    let value: unknown;
    try {
      value = parse(text);
    } catch (error) {
      return refuse(fail, name, invalidJson(error, text).detail.replace('The body', 'It'), 'json');
    }
    checkDepth([value], this.mostDepth);
    return value;
  }
}

const NONE: readonly Constraint[] = [];

function refuse(fail: Fail, name: string, message: string, type: string): typeof FAILED {
  return fail(name, message, type) ?? FAILED;
}

/** In the order of their indexes and with no gaps, so that a huge index costs nothing. */
function byIndex(fields: Fields): Field[] | undefined {
  const entries = [...fields].filter(([key]) => key.indexOf('[') <= 0);
  if (!entries.every(([key]) => /^\d+$/.test(key))) return undefined;
  return entries.toSorted(([a], [b]) => Number(a) - Number(b)).map(([, field]) => field);
}

function scalar(shape: ScalarShape, { values, sentAs }: Field, name: string, fail: Fail): unknown {
  if (sentAs === 'object') return refuse(fail, name, 'Expected a value, not an object', 'type');
  if (values.length > 1 || sentAs === 'list') {
    return refuse(fail, name, 'Expected one value, not a list', 'repeated');
  }
  const text = values[0]!;
  const mayBeBlank = (shape.type === 'string' && !shape.isFormal) || shape.words?.includes(text);
  return mayBeBlank || text.trim() ? converted(shape, text, name, fail) : undefined;
}

function converted(shape: ScalarShape, sent: string, name: string, fail: Fail): unknown {
  const { type, isFormal, words, isLenient, constraints } = shape;
  const isWord = words?.includes(sent);
  const text = isWord || (type === 'string' && !isFormal) ? sent : sent.trim();
  const value = isWord ? text : (CONVERTERS[type].convert(text) ?? (isLenient ? text : undefined));
  if (value === undefined) return refuse(fail, name, CONVERTERS[type].expected, 'type');
  // The first alone, so that a length limit shields the regex behind it.
  for (const each of constraints ?? NONE) {
    if (!each.holds(value as never)) return refuse(fail, name, each.message, each.name);
  }
  return value;
}
