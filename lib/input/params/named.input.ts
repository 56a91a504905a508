import type { Route } from '../../core/model/planned-route.js';
import { Settings } from '../../core/model/settings.js';
import { missing } from '../../errors/input-errors.js';
import { annotatedType, CONVERTERS, typeOfValue } from '../../schema/converters.js';
import { enumValues, inlineSchemaOf } from '../../schema/json-schema.js';
import { readBySchema } from '../../schema/schema-reader.js';
import { at, Mistake } from '../../util/mistake.js';
import { checkOptions, either, FLAG, kind, PARSED, TEXT } from '../../util/option-kinds.js';
import { jsonSchemaOf, SCHEMA } from '../../util/standard-schema.js';
import { isObject } from '../../util/values.js';
import { constraintsOf } from './constraints.js';
import { FAILED, FieldReader } from './field-reader.js';
import type { NamedParam } from './input.js';
import type { ParamOptions, ParamType } from './param.options.js';
import { fieldFinder, type TextSource } from './sent.js';
import { ANY, type TextShape, textShapeOfSchema } from './text-shape.js';

const SCALAR = kind(
  `one of '${Object.keys(CONVERTERS).join(`', '`)}'`,
  (value) => typeof value === 'string' && Object.hasOwn(CONVERTERS, value),
);
const BOUND = kind(
  'a number or a date',
  (value) => (typeof value === 'number' || value instanceof Date) && !Number.isNaN(+value),
);
const LENGTH = kind('a whole number', (value) => Number.isInteger(value) && Number(value) >= 0);
const KINDS = {
  type: either(
    SCALAR,
    kind(
      `a list such as ['int']`,
      (value) => Array.isArray(value) && value.length === 1 && SCALAR.accepts(value[0]),
    ),
  ),
  default: PARSED,
  optional: FLAG,
  ge: BOUND,
  gt: BOUND,
  le: BOUND,
  lt: BOUND,
  minLength: LENGTH,
  maxLength: LENGTH,
  regex: either(
    TEXT,
    kind('a RegExp', (value) => value instanceof RegExp),
  ),
  enum: kind('a list or an enum', isObject),
  split: FLAG,
  schema: SCHEMA,
  description: TEXT,
};

/** A parameter that is one named text of the request. `annotation` is its emitted type. */
export function namedInput(
  route: Route,
  source: TextSource,
  name: string,
  options: ParamOptions,
  annotation: unknown,
): NamedParam {
  const what = `${source} parameter "${name}"`;
  const { schema, default: fallback, optional } = checkOptions(what, options, KINDS);
  if (source === 'path' && !route.paramNames.includes(name)) {
    const names = route.paramNames.join(', ');
    throw new Mistake(
      `the URL ${route.origin.paths[0]} has no ${what}.`,
      names ? `Use one that it has: ${names}.` : 'Add it to the path, or use @Query.',
    );
  }
  const type = paramTypeOf(options, annotation);
  if (!type) {
    const list = annotation === Array;
    throw new Mistake(
      `cannot tell the type of ${what}.`,
      list
        ? `Pass the type of its items: { type: ['int'] }.`
        : `Annotate it with one type (number) or pass { type: 'int' }.`,
    );
  }
  const shape = at(what, () => textShapeOf(type, options, source, annotation));
  const find = fieldFinder(source, name);
  const reader = new FieldReader(route.origin.app.get(Settings).limits.depth);
  const schemaFills =
    schema && !('default' in options) && jsonSchemaOf(schema, 'draft-07')?.default !== undefined;
  const required = !optional && !schemaFills && !('default' in options);
  return {
    kind: 'named',
    source,
    name,
    type,
    options,
    required,
    read(sent, fail) {
      const value = reader.read(shape, find(sent), name, fail);
      if (value === FAILED) return undefined;
      if (value !== undefined) return schema ? readBySchema(schema, value, name, fail) : value;
      if (schemaFills) return readBySchema(schema, undefined, name, fail);
      if (required) return missing(fail, name);
      // A handler may change what it gets, and the next request must not see that.
      return Array.isArray(fallback) || fallback instanceof Date
        ? structuredClone(fallback)
        : fallback;
    },
  };
}

function textShapeOf(
  type: ParamType,
  options: ParamOptions,
  source: TextSource,
  annotation: unknown,
): TextShape {
  const { schema, split } = options;
  const separator = split !== false && (source === 'header' ? /, */ : ',');
  // A schema of an object says how to read it, unless the declaration says otherwise.
  const described =
    schema && !options.type && !annotatedType(annotation)
      ? textShapeOfSchema(inlineSchemaOf(schema))
      : ANY;
  if (
    described.kind === 'object' ||
    (described.kind === 'list' && described.item.kind === 'object')
  ) {
    return described;
  }
  const scalar = typeof type === 'string' ? type : type[0];
  const words = scalar === 'string' && options.enum ? enumValues(options.enum) : undefined;
  const item: TextShape = {
    kind: 'scalar',
    type: scalar,
    words,
    isFormal: Boolean(words),
    constraints: constraintsOf(scalar, options),
  };
  if (typeof type !== 'string') return { kind: 'list', item, separator };
  if (split === undefined) return item;
  throw new Mistake(
    'option "split" is for a list.',
    `Remove it, or pass a type such as ['${type}'].`,
  );
}

export function paramTypeOf(options: ParamOptions, annotation: unknown): ParamType | undefined {
  const known = options.type ?? annotatedType(annotation);
  if (known) return known;
  const { default: fallback, schema } = options;
  const example = [fallback ?? []].flat()[0] ?? (options.enum && enumValues(options.enum)[0]);
  const type = typeOfValue(example) ?? (schema && 'string');
  return type && (annotation === Array || Array.isArray(fallback) ? [type] : type);
}
