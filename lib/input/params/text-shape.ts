import type { ScalarType } from '../../schema/converters.js';
import { fieldsOfJsonSchema, type Schema } from '../../schema/json-schema.js';
import { isRecord, toList } from '../../util/values.js';
import type { Fields } from '../body/form-fields.js';
import type { Constraint } from './constraints.js';

/** How the text of a query or form becomes a value, ahead of the checks. */
export type TextShape = ScalarShape | ListShape | ObjectShape | { readonly kind: 'any' };

export interface ScalarShape {
  readonly kind: 'scalar';
  readonly type: ScalarType;
  /** For text that has a form or is one of a few: blank is absent, and spaces around it are dropped. */
  readonly isFormal?: boolean;
  /** Text of a few that stands for itself, as it is. */
  readonly words?: readonly unknown[];
  /** Whether text that does not convert is left for the checks to refuse. */
  readonly isLenient?: boolean;
  readonly constraints?: readonly Constraint[];
}

export interface ListShape {
  readonly kind: 'list';
  readonly item: TextShape;
  /** Default: a comma. */
  readonly separator?: string | RegExp | false;
}

export interface ObjectShape {
  readonly kind: 'object';
  /** A function, since a class may hold itself, and a union's fields may depend on what was sent. */
  fields(sent: Fields): ReadonlyMap<string, TextShape>;
  /** For the fields that it does not name. */
  readonly rest?: TextShape;
  /** Whether a class reads the result, and so can put a failure in its own words. */
  readonly isDto?: boolean;
}

export const ANY: TextShape = { kind: 'any' };

/** An object with any fields. */
export const OPEN: ObjectShape = { kind: 'object', fields: () => new Map(), rest: ANY };

const JSON_TYPES = new Map<unknown, ScalarType>([
  ['string', 'string'],
  ['integer', 'int'],
  ['number', 'number'],
  ['boolean', 'boolean'],
]);

/** `schema` has no references. */
export function textShapeOfSchema(schema: Schema): TextShape {
  const choices = choicesOf(schema);
  if (choices.length > 0 && choices.every((each) => each.type === 'object' || each.allOf)) {
    return objectShape(schema, choices);
  }
  if (choices.length === 1 && choices[0].type === 'array') {
    return {
      kind: 'list',
      item: isRecord(choices[0].items) ? textShapeOfSchema(choices[0].items) : ANY,
    };
  }
  const types = choices.map((each) => (each['x-date'] ? 'date' : JSON_TYPES.get(each.type)));
  if (types.length === 0 || types.includes(undefined)) return ANY;
  const texts = choices.filter((_, at) => types[at] === 'string');
  const words = texts.flatMap((each) => toList(each.enum ?? each.const));
  const free = texts.filter((each) => !(each.enum ?? each.const));
  if (free.length > 0) {
    const isUuid = choices.length === 1 && free[0].format === 'uuid';
    return { kind: 'scalar', type: isUuid ? 'uuid' : 'string', isLenient: true };
  }
  const type =
    types.find((each) => each === 'number') ?? types.find((each) => each !== 'string') ?? 'string';
  return { kind: 'scalar', type, words, isFormal: true, isLenient: new Set(types).size > 1 };
}

function choicesOf(schema: Schema): Schema[] {
  const listed = [...toList(schema.anyOf), ...toList(schema.oneOf)] as Schema[];
  if (listed.length > 0) return listed.flatMap(choicesOf);
  const parts = toList(schema.allOf) as Schema[];
  if (parts.length > 0 && parts.every(({ type }) => JSON_TYPES.has(type))) {
    return [Object.assign({}, ...parts)];
  }
  const types = toList(schema.type);
  return (types.length > 0 ? types.map((type) => ({ ...schema, type })) : [schema]).filter(
    ({ type }) => type !== 'null',
  );
}

/** Of a union, the member whose constant fields were sent. If none is, the fields of all. */
function objectShape(schema: Schema, choices: Schema[]): ObjectShape {
  const shapesOf = (each: Schema): Map<string, TextShape> =>
    new Map(
      Object.entries(fieldsOfJsonSchema(each).properties).map(([key, own]) => [
        key,
        textShapeOfSchema(own),
      ]),
    );
  const all = shapesOf(schema);
  const members = (choices.length > 1 ? choices : []).map((each) => ({
    shapes: shapesOf(each),
    tags: Object.entries(fieldsOfJsonSchema(each).properties).filter(([, own]) => 'const' in own),
  }));
  const rest = choices[0].additionalProperties;
  return {
    kind: 'object',
    fields: (sent) =>
      members.find(
        ({ tags }) =>
          tags.length > 0 &&
          tags.every(([key, own]) => sent.get(key)?.values[0] === String(own.const)),
      )?.shapes ?? all,
    // A schema may know fields that it could not tell of.
    rest: isRecord(rest) ? textShapeOfSchema(rest) : ANY,
  };
}
