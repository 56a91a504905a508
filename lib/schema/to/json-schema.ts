// The one emitter of JSON Schema, for every document.
import { isObject } from '../../util/values.js';
import type { Field, Model, ObjectModel, Schema, UnionModel } from '../model.js';

/** Gives the reference to a model that has a name. */
export type Refer = (model: Model) => Schema;

const SCALARS: Readonly<Record<string, Schema>> = {
  string: { type: 'string' },
  int: { type: 'integer' },
  number: { type: 'number' },
  boolean: { type: 'boolean' },
  date: { type: 'string', format: 'date-time' },
  uuid: { type: 'string', format: 'uuid' },
  bigint: { type: 'string', pattern: '^-?[0-9]{1,100}$' },
  bytes: { type: 'string', format: 'byte' },
  null: { type: 'null' },
};

/** The schema of a model where it is used: a reference, if it has a name. */
export function schemaOf(model: Model, refer: Refer): Schema {
  return model.name ? refer(model) : definitionOf(model, refer);
}

/** The schema of a model itself, also of one that has a name. */
export function definitionOf(model: Model, refer: Refer): Schema {
  const parts = Object.entries(model.parts ?? {}).map(([key, part]) => [
    key,
    part instanceof Map
      ? Object.fromEntries([...part].map(([name, each]) => [name, schemaOf(each, refer)]))
      : schemaOf(part as Model, refer),
  ]);
  return { ...structureOf(model, refer), ...model.keywords, ...Object.fromEntries(parts) };
}

function structureOf(model: Model, refer: Refer): Schema {
  switch (model.kind) {
    case 'scalar':
      return SCALARS[model.type];
    case 'enum': {
      const { type, values, keywords } = model;
      const named = type && (SCALARS[type].type as string);
      return {
        ...(named && { type: values.includes(null) ? [named, 'null'] : named }),
        ...(!(keywords && 'const' in keywords) && { enum: values }),
      };
    }
    case 'list': {
      const items = schemaOf(model.item, refer);
      if (model.mayBeOne) return { anyOf: [items, { type: 'array', items }] };
      return {
        type: 'array',
        ...(model.tuple && { prefixItems: model.tuple.map((each) => schemaOf(each, refer)) }),
        items,
      };
    }
    case 'map':
      return { type: 'object', additionalProperties: restOf(model.value, refer) };
    case 'object':
      return objectSchema(model, refer);
    case 'union':
      return unionSchema(model, refer);
    case 'transform':
      return schemaOf(model.inner, refer);
    case 'file':
      return { type: 'string', format: 'binary' };
    default:
      return {};
  }
}

function restOf(model: Model, refer: Refer): Schema | true {
  const schema = schemaOf(model, refer);
  return Object.keys(schema).length === 0 || schema;
}

/** The fields that a document lists. */
export function shownFields(fields: readonly Field[]): Field[] {
  return fields.filter(({ isHidden, isExcluded }) => !isHidden && !isExcluded);
}

export function objectSchema(
  { fields, rest }: Pick<ObjectModel, 'fields' | 'rest'>,
  refer: Refer,
): Schema {
  const shown = shownFields(fields);
  const required = shown.filter(({ isOptional }) => !isOptional).map(({ key }) => key);
  return {
    type: 'object',
    properties: Object.fromEntries(shown.map((field) => [field.key, fieldSchema(field, refer)])),
    ...(required.length > 0 && { required }),
    ...(rest && { additionalProperties: rest !== 'refuse' && restOf(rest, refer) }),
  };
}

export function fieldSchema(field: Field, refer: Refer): Schema {
  const schema = schemaOf(field.shown ?? field.model, refer);
  // A date is most likely the moment of the request, and would change the document each time.
  const fallback = field.default;
  const isShown =
    fallback !== undefined &&
    fallback !== null &&
    typeof fallback !== 'bigint' &&
    !(
      isObject(fallback) &&
      (fallback instanceof Date || fallback instanceof Set || fallback instanceof Map)
    );
  return {
    ...(field.isNullable ? orNull(schema) : schema),
    ...(isShown && { default: fallback }),
    ...field.docs?.(),
  };
}

function unionSchema({ keyword, members, tag, keywords }: UnionModel, refer: Refer): Schema {
  const all = members.map((member) => schemaOf(member, refer));
  if (all.length === 0) return { type: 'object' };
  if (keyword === 'allOf' && all.length === 1) return all[0];
  if (!tag || keywords?.discriminator) return { [keyword]: all };
  const tagged = (value: unknown): Schema => ({
    type: 'object',
    properties: { [tag.key]: { const: value } },
    required: [tag.key],
  });
  return { [keyword]: all.map((member, at) => ({ allOf: [member, tagged(tag.values[at])] })) };
}

function orNull(schema: Schema): Schema {
  if (
    Object.keys(schema).length === 0 ||
    JSON.stringify([schema.type, schema.anyOf]).includes('"null"')
  ) {
    return schema;
  }
  const isPlain =
    typeof schema.type === 'string' && !['enum', 'const', 'not'].some((key) => key in schema);
  return isPlain
    ? { ...schema, type: [schema.type, 'null'] }
    : { anyOf: [schema, { type: 'null' }] };
}
