// Values for a scalar, from its bounds, its format and its pattern.
import { textsMatching } from '../../util/regex.js';
import { toList } from '../../util/values.js';
import type { Schema } from '../model.js';

/** They are fixed, so that a document is the same each time that it is made. */
const FORMATS: Readonly<Record<string, readonly string[]>> = {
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

/** For the rules that JSON Schema has no word for, such as `@IsCreditCard()`. */
const TEXTS = [
  ...Object.values(FORMATS).flat(),
  ...'STRING 1 12345 1.5 true #336699 US USA USD en-US UTC 12:00 1.0.0 {} c3RyaW5n text/plain +12025550123 4242424242424242 507f1f77bcf86cd799439011 Aa1!Aa1!Aa1!'.split(
    ' ',
  ),
];

/** The values that the schema of a scalar allows, the best first. `samples` are tried too. */
export function scalarExamples(given: Schema, samples: readonly unknown[]): unknown[] {
  const schema = { ...(toList(given.anyOf)[0] as Schema), ...given };
  const isNumeric = Object.keys(schema).some((key) => /imum$|^multipleOf$/.test(key));
  const type = schema.type ?? (isNumeric ? 'number' : 'string');
  if (type === 'boolean') return [true, false];
  const made =
    type === 'string'
      ? [...textsFor(schema), ...samples, ...(schema.format ? [] : TEXTS)]
      : type === 'null'
        ? []
        : numbersFor(schema);
  return made.filter((each) => fits(each, schema));
}

function textsFor({ format, pattern, minLength = 0, maxLength = MOST }: Schema): string[] {
  const [least, most] = [Math.min(Number(minLength), MOST), Number(maxLength)];
  const regex = regexOf(pattern);
  const known = FORMATS[String(format)];
  if (format === 'byte') return ['c3RyaW5n'];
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

export function fits(value: unknown, schema: Schema): boolean {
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
    (Number.isInteger(value) || schema.type !== 'integer')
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
