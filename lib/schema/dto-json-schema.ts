import type { Type } from '@nestjs/common';
import type { Rule } from '../platform/libraries/class-validator-metadata.js';
import { apiPropertyOf, isHidden } from '../platform/libraries/swagger-metadata.js';
import { dig } from '../util/values.js';
import { annotatedType, typeOfValue } from './converters.js';
import { defaultsOf, type DtoField, shapeOf, type View } from './dto-shape.js';
import { enumValues, objectOf, patternOf, SCALARS, type Schema } from './json-schema.js';

// The libraries for this know a class by its name alone, so two DTOs of one name would merge.
const text = (format: string) => (): Schema => ({ type: 'string', format });
const oneOf = (values: unknown[]): Schema => ({
  ...SCALARS[typeOfValue(values[0]) ?? 'string'],
  enum: values,
});
const RULES: Readonly<Record<string, (...constraints: never[]) => Schema>> = {
  isString: () => ({ type: 'string' }),
  isInt: () => ({ type: 'integer' }),
  isNumber: () => ({ type: 'number' }),
  isBoolean: () => ({ type: 'boolean' }),
  isObject: () => ({ type: 'object' }),
  isDate: text('date-time'),
  isDateString: text('date-time'),
  isIso8601: text('date-time'),
  isEmail: text('email'),
  isUrl: text('uri'),
  isUuid: text('uuid'),
  isIn: oneOf,
  isEnum: (members) => oneOf(enumValues(members)),
  equals: (value) => ({ const: value }),
  min: (minimum) => ({ minimum }),
  max: (maximum) => ({ maximum }),
  isPositive: () => ({ exclusiveMinimum: 0 }),
  isNegative: () => ({ exclusiveMaximum: 0 }),
  isDivisibleBy: (multipleOf) => ({ multipleOf }),
  minLength: (minLength) => ({ type: 'string', minLength }),
  maxLength: (maxLength) => ({ type: 'string', maxLength }),
  isLength: (minLength, maxLength) => ({ type: 'string', minLength, maxLength }),
  matches: (regex, flags) => ({ type: 'string', pattern: patternOf(regex, flags) }),
  arrayMinSize: (minItems) => ({ minItems }),
  arrayMaxSize: (maxItems) => ({ maxItems }),
  arrayNotEmpty: () => ({ minItems: 1 }),
  arrayUnique: () => ({ uniqueItems: true }),
};

/** The options of `@ApiProperty()` that are copied. */
const DOCUMENTED =
  'title description example default deprecated format pattern minimum maximum minLength maxLength'.split(
    ' ',
  );

/** Gives the schema of a nested class. */
export type Refer = (dto: Type) => Schema;

/** With no references. A class that holds itself is any object from there on. */
export function inlineDtoSchema(dto: Type, view: View = {}, outer: readonly Type[] = []): Schema {
  return outer.includes(dto)
    ? { type: 'object' }
    : dtoSchema(dto, view, (nested) =>
        inlineDtoSchema(nested, { ...view, partial: false }, [...outer, dto]),
      );
}

export function dtoSchema(dto: Type, view: View, refer: Refer): Schema {
  const defaults = view.partial ? {} : defaultsOf(dto);
  const fields = shapeOf(dto, view.groups).filter(
    ({ name, transforms }) => transforms.isIncluded && !isHidden(dto, name),
  );
  const required = fields
    .filter(
      ({ name, rules }) =>
        !view.partial &&
        defaults[name] === undefined &&
        rules.some(({ kind }) => kind !== 'allow') &&
        !isConditional({ rules }),
    )
    .map(({ key }) => key);
  const properties = fields.map((field): [string, Schema] => {
    const written = apiPropertyOf(dto, field.name);
    const fallback: unknown = defaults[field.name];
    // A date is most likely the moment of the request, and would change the document each time.
    const shown = fallback === undefined || fallback instanceof Date ? {} : { default: fallback };
    const schema = fieldSchema(field, fallback, refer);
    const value = dig(written, ['nullable']) ? { anyOf: [schema, { type: 'null' }] } : schema;
    return [field.key, { ...value, ...shown, ...membersOf(written) }];
  });
  return {
    ...objectOf(properties, required),
    ...(view.unknownFields === 'refuse' && { additionalProperties: false }),
  };
}

/** What the options of an `@ApiProperty()` add to a field's schema. */
export function membersOf(written: unknown, keys: readonly string[] = DOCUMENTED): Schema {
  return Object.fromEntries(
    keys.map((key) => [key, dig(written, [key])]).filter(([, value]) => value !== undefined),
  );
}

export function isConditional({ rules }: Pick<DtoField, 'rules'>): boolean {
  return rules.some(({ kind }) => kind === 'condition');
}

export function fieldSchema(field: DtoField, fallback: unknown, refer: Refer): Schema {
  const schemaOf = (rules: readonly Rule[]): Schema =>
    Object.assign({}, ...rules.map(({ name, constraints }) => RULES[name]?.(...constraints)));
  const scalar = annotatedType(field.type) ?? typeOfValue(fallback);
  const own = schemaOf(
    field.rules.filter(
      ({ each }) => each === field.isList || field.form === 'map' || field.form === 'one',
    ),
  );
  const item =
    field.isNested && field.classes.length > 0
      ? nestedSchema(field, refer)
      : { ...(scalar && SCALARS[scalar]), ...own };
  if (item.type === 'string' && field.rules.some(({ name }) => name === 'isNotEmpty')) {
    item.minLength ??= 1;
  }
  if (field.form === 'map') return { type: 'object', additionalProperties: item };
  if (!field.isList) return item;
  return { ...schemaOf(field.rules.filter(({ each }) => !each)), type: 'array', items: item };
}

function nestedSchema({ classes, discriminator }: DtoField, refer: Refer): Schema {
  if (!discriminator) return refer(classes[0]);
  const { property, subTypes } = discriminator;
  return {
    oneOf: subTypes.map(({ name, value }) => ({
      allOf: [
        refer(value),
        { type: 'object', properties: { [property]: { const: name } }, required: [property] },
      ],
    })),
  };
}
