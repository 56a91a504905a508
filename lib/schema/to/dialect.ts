// Converts JSON Schema to the form that each OpenAPI version expects.
import { isRecord, toList } from '../../util/values.js';
import type { Schema } from '../model.js';

/** Rewrites a schema as one version of OpenAPI spells it. Doing so twice changes nothing more. */
export type Dialect = (schema: Schema) => Schema;

const BOUNDS = [
  ['exclusiveMinimum', 'minimum'],
  ['exclusiveMaximum', 'maximum'],
];
const NESTED = ['items', 'additionalProperties', 'not', 'allOf', 'anyOf', 'oneOf', 'prefixItems'];
const NOT_IN_30 =
  /^(\$id|id|\$comment|propertyNames|patternProperties|content(Encoding|MediaType|Schema))$/;

export function dialectOf(openapi: string): Dialect {
  const spell = openapi.startsWith('3.0') ? as30 : as31;
  const rewrite: Dialect = (schema) => {
    const inner = (value: unknown): unknown =>
      Array.isArray(value) ? value.map(inner) : isRecord(value) ? rewrite(value) : value;
    const members = Object.entries(schema).flatMap(([key, value]) => {
      if (value === undefined) return [];
      if (key !== 'properties') return [[key, NESTED.includes(key) ? inner(value) : value]];
      const fields = Object.entries(value as object).map(([name, own]) => [name, inner(own)]);
      return [[key, Object.fromEntries(fields)]];
    });
    return spell(Object.fromEntries(members));
  };
  return rewrite;
}

function as31(schema: Schema): Schema {
  for (const [open, closed] of BOUNDS.filter(([key]) => schema[key] === true)) {
    schema[open] = schema[closed];
    delete schema[closed];
  }
  return schema;
}

function as30({ const: only, examples, prefixItems, ...schema }: Schema): Schema {
  for (const key of Object.keys(schema)) if (NOT_IN_30.test(key)) delete schema[key];
  for (const [open, closed] of BOUNDS.filter(([key]) => typeof schema[key] === 'number')) {
    if (Number(schema[closed]) * sign(closed) > Number(schema[open]) * sign(closed)) {
      delete schema[open];
    } else Object.assign(schema, { [closed]: schema[open], [open]: true });
  }
  if (only !== undefined) schema.enum = [only];
  if (Array.isArray(examples)) schema.example ??= examples[0];
  if (prefixItems) schema.items = { anyOf: [prefixItems, schema.items || []].flat() };
  if (schema.type === 'array') schema.items ??= {};
  const { $ref, ...rest } = withNullable(schema);
  // What stands beside a reference would be ignored.
  if ($ref && Object.keys(rest).length > 0) return { allOf: [{ $ref }], ...rest };
  return $ref ? { $ref } : rest;
}

const sign = (bound: string): number => (bound === 'minimum' ? 1 : -1);

/** OpenAPI 3.0 has no null type, and `nullable` counts only beside a type. */
function withNullable({ type, ...schema }: Schema): Schema {
  const isNull = (each: Schema): boolean => Array.isArray(each.enum) && String(each.enum) === '';
  if (type === 'null') return { ...schema, type: 'object', nullable: true, enum: [null] };
  if (Array.isArray(type)) {
    const nullable = type.includes('null') && { nullable: true };
    const choices = type
      .filter((each) => each !== 'null')
      .map((each) => ({ type: each, ...nullable }));
    return { ...schema, ...(choices.length === 1 ? choices[0] : { anyOf: choices }) };
  }
  const { anyOf, ...rest } = schema;
  const choices = toList(anyOf) as Schema[];
  if (choices.length !== 2 || !isNull(choices[1]) || !(choices[0].type ?? choices[0].$ref)) {
    return type ? { type, ...schema } : schema;
  }
  const [one] = choices;
  if (one.$ref) return { type: 'object', allOf: [one], nullable: true, ...rest };
  const values = one.enum ? { enum: [...toList(one.enum), null] } : {};
  return { ...one, ...values, nullable: true, ...rest };
}
