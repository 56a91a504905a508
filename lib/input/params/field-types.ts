import type { Type } from '@nestjs/common';
import { ValidationTypes } from 'class-validator';
import { annotatedType, type ScalarType, typeOfValue } from '../../schema/converters.js';
import { type DtoField, hasRule, shapeOf } from '../../schema/dto-shape.js';
import { enumValues } from '../../schema/json-schema.js';
import { Mistake } from '../../util/mistake.js';
import { jsonSchemaOf, type StandardSchema } from '../../util/standard-schema.js';
import { dig, toList } from '../../util/values.js';
import type { ParamType } from './param.options.js';

/** How one field of a whole query or form is converted. Without a type it stays as it was sent. */
export interface FieldType {
  readonly key: string;
  readonly type?: ParamType;
  readonly default?: unknown;
}

const JSON_TYPES = new Map<unknown, ScalarType>([
  ['string', 'string'],
  ['integer', 'int'],
  ['number', 'number'],
  ['boolean', 'boolean'],
]);

function withoutNull(schema: unknown): unknown {
  const choices = toList(dig(schema, ['anyOf'])).filter((each) => dig(each, ['type']) !== 'null');
  if (choices.length === 1) return choices[0];
  const types = toList(dig(schema, ['type'])).filter((type) => type !== 'null');
  return types.length === 1 ? { ...(schema as object), type: types[0] } : schema;
}

export function fieldTypesOfSchema(schema: StandardSchema): FieldType[] {
  const properties = jsonSchemaOf(schema, 'draft-07')?.properties ?? {};
  return Object.entries(properties).map(([key, property]) => {
    const value = withoutNull(property);
    const isList = dig(value, ['type']) === 'array';
    const item = isList ? withoutNull(dig(value, ['items'])) : value;
    const type = dig(item, ['x-date']) ? 'date' : JSON_TYPES.get(dig(item, ['type']));
    return { key, type: isList ? [type ?? 'string'] : type, default: property.default };
  });
}

export function fieldTypesOfDto(dto: Type): FieldType[] {
  const defaults = new dto();
  return shapeOf(dto).map((field) => {
    const { key, name, hasTransform, isList, isNested } = field;
    if (hasTransform) return { key, default: defaults[name] };
    const type = isNested ? undefined : scalarTypeOf(field, defaults[name]);
    if (type) return { key, type: isList ? [type] : type, default: defaults[name] };
    throw new Mistake(
      `cannot tell how to read ${dto.name}.${name} from text.`,
      isNested
        ? 'A query or form is flat. Flatten the field, or parse it in a @Transform().'
        : `Add a rule that tells its type, such as @IsInt(${isList ? '{ each: true }' : ''}).`,
    );
  });
}

function scalarTypeOf(field: DtoField, fallback: unknown): ScalarType | undefined {
  if (hasRule(field, 'isInt')) return 'int';
  if (hasRule(field, 'isNumber', 'min', 'max', 'isPositive', 'isNegative')) return 'number';
  if (hasRule(field, 'isBoolean')) return 'boolean';
  if (hasRule(field, 'isDate')) return 'date';
  if (hasRule(field, 'isString', 'isDateString', 'isIso8601')) return 'string';
  const allowed = field.rules.find(({ name }) => name === 'isIn' || name === 'isEnum');
  const example = allowed ? enumValues(allowed.constraints[0])[0] : [fallback].flat()[0];
  // The remaining rules are for text, and refuse it themselves if they are not.
  const hasOtherRule = field.rules.some(
    ({ type, name = '' }) =>
      type === ValidationTypes.CUSTOM_VALIDATION && !/^(is)?array/i.test(name),
  );
  return annotatedType(field.type) ?? typeOfValue(example) ?? (hasOtherRule ? 'string' : undefined);
}
