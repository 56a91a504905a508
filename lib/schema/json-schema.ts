import { Mistake } from '../util/mistake.js';
import { jsonSchemaOf, type StandardSchema } from '../util/standard-schema.js';
import { dig, isObject, toList } from '../util/values.js';
import type { ScalarType } from './converters.js';

export type Schema = Record<string, unknown>;

export const SCALARS: Readonly<Record<ScalarType, Schema>> = {
  string: { type: 'string' },
  int: { type: 'integer' },
  number: { type: 'number' },
  boolean: { type: 'boolean' },
  date: { type: 'string', format: 'date-time' },
  uuid: { type: 'string', format: 'uuid' },
};

/** JSON Schema has no flags, and without them it would refuse text that the route takes. */
export function patternOf(regex: RegExp | string, flags = ''): string | undefined {
  const compiled = compileRegex(regex);
  return /[ims]/.test(compiled.flags + flags) ? undefined : compiled.source;
}

export function objectOf(properties: Array<[string, Schema]>, required: readonly string[]): Schema {
  return {
    type: 'object',
    properties: Object.fromEntries(properties),
    ...(required.length > 0 && { required }),
  };
}

/** A numeric enum also maps each value back to its name. */
export function enumValues(allowed: object): Array<string | number> {
  if (Array.isArray(allowed)) return allowed;
  const members = allowed as Record<string, string | number>;
  return Object.entries(members)
    .filter(([key, value]) => typeof members[value] !== 'number' || String(members[value]) !== key)
    .map(([, value]) => value);
}

export function compileRegex(regex: RegExp | string): RegExp {
  try {
    // With these flags a regex remembers where it last matched.
    return typeof regex === 'string'
      ? new RegExp(regex)
      : new RegExp(regex, regex.flags.replace(/[gy]/g, ''));
  } catch (error) {
    throw new Mistake(`option "regex" does not compile: ${(error as Error).message}.`, 'Mend it.');
  }
}

/** A Standard Schema as JSON Schema with no references. What holds itself is any value from there on. */
export function inlineSchemaOf(standard: StandardSchema): Schema {
  const root = jsonSchemaOf(standard, 'draft-2020-12') ?? {};
  const inline = (value: unknown, outer: readonly string[]): unknown => {
    if (Array.isArray(value)) return value.map((item) => inline(item, outer));
    if (!isObject(value)) return value;
    const { $ref, $defs: _, $schema: __, ...rest } = value;
    const own = Object.fromEntries(
      Object.entries(rest).map(([key, inner]) => [key, inline(inner, outer)]),
    );
    if (typeof $ref !== 'string' || outer.includes($ref)) return own;
    const steps = $ref
      .split('/')
      .slice(1)
      .map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
    return { ...(inline(dig(root, steps), [...outer, $ref]) as Schema), ...own };
  };
  return inline(root, ['#']) as Schema;
}

/** A schema that is shown as what `standard` gives, and not as what it takes. */
export function outputSideOf({ '~standard': standard }: StandardSchema): StandardSchema {
  const jsonSchema = { input: dig(standard, ['jsonSchema', 'output']) };
  return { '~standard': Object.assign({ validate: standard.validate }, { jsonSchema }) };
}

export function orNull(schema: Schema): Schema {
  if (Object.keys(schema).length === 0) return schema;
  const isPlain = typeof schema.type === 'string' && !('enum' in schema || 'const' in schema);
  return isPlain
    ? { ...schema, type: [schema.type, 'null'] }
    : { anyOf: [schema, { type: 'null' }] };
}

/** The fields of an object's schema, through its unions and intersections. */
export function fieldsOfJsonSchema(schema: Schema): {
  properties: Record<string, Schema>;
  required: string[];
} {
  const [all, any] = [toList(schema.allOf), [...toList(schema.anyOf), ...toList(schema.oneOf)]].map(
    (parts) => (parts as Schema[]).filter(({ type }) => type !== 'null').map(fieldsOfJsonSchema),
  );
  const properties: Record<string, Schema> = {};
  for (const part of any) {
    for (const [name, own] of Object.entries(part.properties)) {
      const known = Object.hasOwn(properties, name) ? properties[name] : undefined;
      const isNew = known && JSON.stringify(known) !== JSON.stringify(own);
      properties[name] = isNew ? { anyOf: [...toList(known.anyOf ?? known), own] } : own;
    }
  }
  for (const [name, own] of all.flatMap((part) => Object.entries(part.properties))) {
    properties[name] = { ...properties[name], ...own };
  }
  const inEvery = (any[0]?.required ?? []).filter((name) =>
    any.every(({ required }) => required.includes(name)),
  );
  return {
    properties: { ...properties, ...(schema.properties as object) },
    required: [
      ...new Set([
        ...(toList(schema.required) as string[]),
        ...all.flatMap(({ required }) => required),
        ...inEvery,
      ]),
    ],
  };
}

/** Without what only we read. */
export function withoutMarks(schema: Schema): Schema {
  return JSON.parse(JSON.stringify(schema, (key, value) => (key === 'x-date' ? undefined : value)));
}
