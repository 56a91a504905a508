import type { Type } from '@nestjs/common';
import { apiPropertyOf, apiTypeOf, isHidden } from '../platform/libraries/swagger-metadata.js';
import { dig, isObject } from '../util/values.js';
import { annotatedType } from './converters.js';
import { fieldSchema, isConditional, membersOf, type Refer } from './dto-json-schema.js';
import { enumValues, objectOf, orNull, SCALARS, type Schema } from './json-schema.js';
import { type OutputField, outputShapeOf } from './output-shape.js';

/** The options of `@ApiProperty()` that are a schema themselves. */
const STRUCTURE = ['oneOf', 'anyOf', 'allOf', 'items', 'properties', 'additionalProperties'];

/** What leaves of a class. An optional field may be null, as a row's empty column is. */
export function outputSchema(
  type: Type,
  groups: readonly string[] | undefined,
  refer: Refer,
): Schema {
  const fields = outputShapeOf(type, groups).filter(({ name }) => !isHidden(type, name));
  const properties = fields.map((field): [string, Schema] => {
    const written = apiPropertyOf(type, field.name);
    const schema = valueSchema(field, written, refer);
    const isNullable = dig(written, ['nullable']) ?? isOptional(field);
    return [field.key, { ...(isNullable ? orNull(schema) : schema), ...membersOf(written) }];
  });
  return objectOf(
    properties,
    fields.filter((field) => !isOptional(field)).map(({ key }) => key),
  );
}

function isOptional(field: OutputField): boolean {
  return (
    isConditional(field) || dig(apiPropertyOf(field.owner, field.name), ['required']) === false
  );
}

function valueSchema(field: OutputField, written: unknown, refer: Refer): Schema {
  const { isList, isFreeForm, owner, name, transforms } = field;
  const stated = statedItem(written, apiTypeOf(owner, name).type);
  const structure = field.isNested ? {} : membersOf(written, STRUCTURE);
  if (structure.oneOf ?? structure.anyOf ?? structure.allOf) {
    return isList ? { type: 'array', items: structure } : structure;
  }
  // The rules are about the value before a transform, which may mask it or put an id in its place.
  if (transforms.transform) {
    const scalar = field.isDate ? undefined : annotatedType(field.type);
    const item = { ...(scalar && SCALARS[scalar]), ...stated };
    return isList && item.type ? { type: 'array', items: item } : item;
  }
  const schema = fieldSchema(field, undefined, refer);
  if (field.isNested) return schema;
  const fallback = { ...(isFreeForm && { type: 'object' }), ...stated };
  return schema.items
    ? { ...schema, items: { ...fallback, ...schema.items }, ...structure }
    : { ...fallback, ...schema, ...structure };
}

/** The scalar type and the choices that `@ApiProperty()` states for a field or its items. */
function statedItem(written: unknown, type: unknown): Schema {
  const named = dig(written, ['type']);
  const scalar = annotatedType(type);
  const choices = dig(written, ['enum']);
  return {
    ...(scalar && scalar !== 'date' && SCALARS[scalar]),
    ...(typeof named === 'string' && named !== 'array' && { type: named }),
    ...(isObject(choices) && { enum: enumValues(choices) }),
  };
}
