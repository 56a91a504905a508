// Builds a model from the options of `@Validate`.
import { ANY, ANY_OBJECT, type Field, type Model, type ObjectModel } from '../model.js';

export const FIELD_TYPES = {
  string: { kind: 'scalar', type: 'string' },
  int: { kind: 'scalar', type: 'int' },
  number: { kind: 'scalar', type: 'number' },
  boolean: { kind: 'scalar', type: 'boolean' },
  object: ANY_OBJECT,
  array: { kind: 'list', item: ANY },
} as const satisfies Record<string, Model>;

export type FieldType = keyof typeof FIELD_TYPES;

export function modelOfFieldTypes(
  types: Readonly<Record<string, FieldType>>,
  required: readonly string[],
): ObjectModel {
  const fields = [...new Set([...required, ...Object.keys(types)])].map((key): Field => ({
    name: key,
    key,
    model: Object.hasOwn(types, key)
      ? FIELD_TYPES[types[key]]
      : { ...ANY, keywords: { not: { enum: [null] } } },
    isOptional: !required.includes(key),
  }));
  return { kind: 'object', fields, rest: ANY };
}
