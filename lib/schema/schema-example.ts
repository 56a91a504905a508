import { isRecord, toList } from '../util/values.js';
import { fieldsOfJsonSchema, type Schema } from './json-schema.js';
import { textsMatching } from './regex-example.js';

/** They are fixed, so that a document is the same each time that it is made. */
export const FORMATS: Readonly<Record<string, readonly string[]>> = {
  'date-time': ['2025', '2100', '2000', '1980'].map((year) => `${year}-01-15T12:00:00.000Z`),
  date: ['2025-01-15'],
  time: ['12:00:00'],
  duration: ['P1D'],
  email: ['user@example.com', 'other@example.com', 'a@b.co'],
  uri: ['https://example.com', 'https://example.com/other'],
  hostname: ['example.com'],
  ipv4: ['192.0.2.1'],
  ipv6: ['2001:db8::1'],
  uuid: [...'4135678'].map((version) => `3fa85f64-5717-${version}562-b3fc-2c963f66afa6`),
};
const MOST = 2000;

/** Values that a schema with no references allows, the best first. There may be none. */
export function examplesOf(schema: Schema): unknown[] {
  const given = [schema.example, ...toList(schema.examples), schema.default];
  return [...given.filter((each) => each !== undefined && each !== null), ...madeFor(schema)];
}

function madeFor(schema: Schema): unknown[] {
  if ('const' in schema) return [schema.const];
  if (schema.enum) return toList(schema.enum).filter((each) => fits(each, schema));
  const { anyOf, oneOf, allOf, ...rest } = schema;
  const choices = toList(anyOf ?? oneOf) as Schema[];
  if (choices.length > 0) return choices.flatMap((each) => examplesOf({ ...rest, ...each }));
  if (allOf) {
    const parts = [rest, ...(allOf as Schema[])];
    const merged: Schema = Object.assign({}, ...parts);
    const made = madeFor({ ...merged, ...(merged.properties ? fieldsOfJsonSchema(schema) : {}) });
    return made.filter((each) => parts.every((part) => fits(each, part)));
  }
  const isNumeric = Object.keys(schema).some((key) => /imum$|^multipleOf$/.test(key));
  switch (toList(schema.type)[0] ?? (isNumeric ? 'number' : 'string')) {
    case 'string':
      return textsFor(schema).filter((each) => fits(each, schema));
    case 'integer':
    case 'number':
      return numbersFor(schema).filter((each) => fits(each, schema));
    case 'boolean':
      return [true, false];
    case 'array':
      return Array.isArray(schema.prefixItems)
        ? whole(schema.prefixItems.map((each) => examplesOf(each)[0]))
        : listsOf(examplesOf(isRecord(schema.items) ? schema.items : {}), schema);
    case 'object':
      return objectsFor(schema);
    default:
      return [];
  }
}

const whole = (items: unknown[]): unknown[][] => (items.includes(undefined) ? [] : [items]);

/** Lists of these items, of a length that `schema` allows. */
export function listsOf(items: unknown[], schema: Schema): unknown[][] {
  const { minItems = 0, maxItems = MOST } = schema as Record<string, number>;
  const length = Math.min(Math.max(minItems, 1), maxItems);
  if (length > MOST) return [];
  const distinct = [...new Set(items)];
  const lists = distinct.flatMap((item, at) =>
    whole(Array.from({ length }, (_, next) => (schema.uniqueItems ? distinct[at + next] : item))),
  );
  return minItems === 0 ? [...lists, []] : lists;
}

function objectsFor(schema: Schema): unknown[] {
  const { properties, required } = fieldsOfJsonSchema(schema);
  const rest = isRecord(schema.additionalProperties) ? schema.additionalProperties : {};
  const fields = [...new Set([...Object.keys(properties), ...required])].map((name) => {
    const own = properties[name] ?? rest;
    // Where a schema holds itself, it is empty here.
    const isKnown = Object.keys(own).length > 0 || required.includes(name);
    const isEndless = isRecord(own.items) && Object.keys(own.items).length === 0 && !own.minItems;
    return [name, isEndless ? [] : isKnown ? examplesOf(own)[0] : undefined] as const;
  });
  if (fields.some(([name, value]) => value === undefined && required.includes(name))) return [];
  return [Object.fromEntries(fields.filter(([, value]) => value !== undefined))];
}

function textsFor({ format, pattern, minLength = 0, maxLength = MOST }: Schema): string[] {
  const [least, most] = [Math.min(Number(minLength), MOST), Number(maxLength)];
  const regex = regexOf(pattern);
  const known = FORMATS[String(format)];
  if (format === 'binary') return [];
  const plain =
    known?.map((text) => (format === 'email' ? text.padStart(least, 'x') : text)) ??
    ['string', 'text', 'word', 'name'].map((word) => word.padEnd(least, 'x').slice(0, most));
  if (!regex) return plain;
  return [...(known ? plain : []), ...textsMatching(regex, least), ...plain];
}

function numbersFor(schema: Schema): number[] {
  const low = Number(schema.exclusiveMinimum ?? schema.minimum ?? -Infinity);
  const high = Number(schema.exclusiveMaximum ?? schema.maximum ?? Infinity);
  const step = Number(schema.multipleOf ?? 1);
  const first = Math.max(Math.ceil(low / step), Math.min(1, Math.floor(high / step)));
  const near = [0, 1, 2, 3, 4, -1, -2, -3].map((offset) => (first + offset) * step);
  return [...near, (low + high) / 2].map((each) => each + 0).filter(Number.isFinite);
}

function fits(value: unknown, schema: Schema): boolean {
  const bound = schema as Record<string, number>;
  if (typeof value === 'string') {
    const { length } = [...value];
    const matches = !schema.pattern || Boolean(regexOf(schema.pattern)?.test(value));
    return matches && !(length < bound.minLength || length > bound.maxLength);
  }
  if (typeof value !== 'number') return true;
  return (
    !(value < bound.minimum || value <= bound.exclusiveMinimum) &&
    !(value > bound.maximum || value >= bound.exclusiveMaximum) &&
    !(value % bound.multipleOf) &&
    (Number.isInteger(value) || !toList(schema.type).includes('integer'))
  );
}

/** A pattern has lost its flags, and may have been written with `u` or without. */
function regexOf(pattern: unknown): RegExp | undefined {
  if (typeof pattern !== 'string') return undefined;
  try {
    return new RegExp(pattern, /\\[pPu]\{/.test(pattern) ? 'u' : '');
  } catch {
    return undefined;
  }
}
