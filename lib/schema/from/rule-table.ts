// What each of class-validator's rules says about a type and its document. The checking is still
// done by the library's own functions.
import type { Rule } from '../../platform/libraries/class-validator-metadata.js';
import { compileRegex, escapeRegex, patternOf, textsMatching } from '../../util/regex.js';
import type { Schema } from '../model.js';
import type { ScalarType } from '../runtime/converters.js';

export interface RuleFacts {
  /** What passes. */
  readonly type?: ScalarType | 'object' | 'list';
  readonly values?: readonly unknown[];
  /** Whether it is for text of a fixed form, where blank text is no value. */
  readonly isFormal?: boolean;
  readonly keywords?: Schema;
  readonly samples?: () => unknown[];
}

const text = (keywords?: Schema, isFormal?: boolean): RuleFacts => ({
  type: 'string',
  keywords,
  isFormal,
});
const matching = (pattern: string) => (): RuleFacts => text({ pattern });
const number = (keywords?: Schema): RuleFacts => ({ type: 'number', keywords });
const list = (keywords?: Schema): RuleFacts => ({ type: 'list', keywords });
const nothing = (): RuleFacts => ({});
const dateText = (): RuleFacts =>
  text({ anyOf: [{ format: 'date-time' }, { format: 'date' }] }, true);

/** A rule of the library's that is not listed here is for text. */
const RULES: Readonly<Record<string, (...constraints: never[]) => RuleFacts>> = {
  isDefined: nothing,
  isOptional: nothing,
  isEmpty: nothing,
  isInstance: nothing,
  isNotEmpty: () => ({ keywords: { minLength: 1 } }),
  equals: (value) => ({ values: [value], keywords: { const: value } }),
  notEquals: (value) => ({ keywords: { not: { enum: [value] } } }),
  isIn: (values) => ({ values }),
  isNotIn: (values) => ({ keywords: { not: { enum: values } } }),
  isEnum: (members) => ({ values: enumValues(members) }),

  isBoolean: () => ({ type: 'boolean' }),
  isInt: () => ({ type: 'int' }),
  isNumber: () => number(),
  min: (minimum) => number({ minimum }),
  max: (maximum) => number({ maximum }),
  isPositive: () => number({ exclusiveMinimum: 0 }),
  isNegative: () => number({ exclusiveMaximum: 0 }),
  isDivisibleBy: (multipleOf) => number({ multipleOf }),
  // These two take a number as well as its text.
  isLatitude: () => ({ keywords: { minimum: -90, maximum: 90 } }),
  isLongitude: () => ({ keywords: { minimum: -180, maximum: 180 } }),

  isDate: () => ({ type: 'date' }),
  minDate: () => ({ type: 'date' }),
  maxDate: () => ({ type: 'date' }),
  isDateString: dateText,
  isIso8601: dateText,
  isRFC3339: () => text({ format: 'date-time' }, true),
  isNumberString: (options?: { no_symbols?: boolean }) =>
    text({ pattern: options?.no_symbols ? '^[0-9]+$' : '^[+-]?([0-9]*[.])?[0-9]+$' }, true),
  isBooleanString: () => text({ pattern: '^(true|false|1|0)$' }, true),
  isEmail: () => text({ format: 'email' }),
  isUrl: () => text({ format: 'uri' }),
  isFqdn: () => text({ format: 'hostname' }),
  isIp: (version) =>
    text(
      version ? { format: `ipv${version}` } : { anyOf: [{ format: 'ipv4' }, { format: 'ipv6' }] },
    ),
  isUuid: (version) => ({
    type: 'uuid',
    keywords: /^\d$/.test(String(version))
      ? { pattern: `^.{14}${version}.{4}[89abAB]` }
      : undefined,
  }),
  isAlpha: (locale) => text(locale ? undefined : { pattern: '^[A-Za-z]+$' }),
  isAlphanumeric: (locale) => text(locale ? undefined : { pattern: '^[0-9A-Za-z]+$' }),
  isHexadecimal: matching('^(0[xXhH])?[0-9A-Fa-f]+$'),
  isHexColor: matching('^#?([0-9A-Fa-f]{3,4}|[0-9A-Fa-f]{6}|[0-9A-Fa-f]{8})$'),
  isMongoId: matching('^[0-9A-Fa-f]{24}$'),
  isMilitaryTime: matching('^([01][0-9]|2[0-3]):[0-5][0-9]$'),
  minLength: (minLength) => text({ minLength }),
  maxLength: (maxLength) => text({ maxLength }),
  isLength: (minLength, maxLength) => text({ minLength, maxLength }),
  contains: (part) => text({ pattern: escapeRegex(part) }),
  notContains: (part) => text({ not: { type: 'string', pattern: escapeRegex(part) } }),
  matches: (regex, flags) => ({
    ...text({ pattern: patternOf(regex, flags) }),
    samples: () => textsMatching(compileRegex(flags ? new RegExp(regex, flags) : regex)),
  }),

  isObject: () => ({ type: 'object' }),
  isNotEmptyObject: () => ({ type: 'object', keywords: { minProperties: 1 } }),
  isArray: () => list(),
  arrayMinSize: (minItems) => list({ minItems }),
  arrayMaxSize: (maxItems) => list({ maxItems }),
  arrayNotEmpty: () => list({ minItems: 1 }),
  arrayUnique: () => list({ uniqueItems: true }),
  arrayContains: (values) => ({ ...list(), samples: () => [values] }),
  arrayNotContains: () => list(),
};

/** The narrowest type first. */
const TYPES: unknown[] = ['list', 'object', 'int', 'number', 'boolean', 'date', 'uuid', 'string'];

/** What several rules on one value say together. */
export function factsOf(rules: readonly Rule[]): RuleFacts {
  const all = rules
    .filter(({ kind, isBuiltIn }) => kind === 'check' && isBuiltIn)
    .map(({ name, constraints }) => (RULES[name] ?? (() => text()))(...constraints));
  const [values, ...others] = all.flatMap((each) => (each.values ? [each.values] : []));
  return {
    type: TYPES.find((type) => all.some((each) => each.type === type)) as RuleFacts['type'],
    values: values?.filter((value) => others.every((other) => other.includes(value))),
    isFormal: all.some(({ isFormal }) => isFormal),
    keywords: tightest(...all.map(({ keywords }) => keywords)),
    samples: () => all.flatMap(({ samples }) => samples?.() ?? []),
  };
}

/** The keywords of all. Of two bounds the tighter one stays, and of two other keywords the later one. */
export function tightest(...all: Array<Schema | undefined>): Schema {
  const joined: Schema = {};
  for (const [key, value] of all.flatMap((each) => Object.entries(each ?? {}))) {
    if (value === undefined) continue;
    const known = joined[key];
    const side = /^(?:exclusive)?(min|max)/i.exec(key)?.[1].toLowerCase();
    if (side && typeof known === 'number' && typeof value === 'number') {
      joined[key] = side === 'min' ? Math.max(known, value) : Math.min(known, value);
    } else if (key === 'pattern' && known && known !== value) {
      joined.allOf = [...((joined.allOf as Schema[]) ?? []), { pattern: value }];
    } else joined[key] = key === 'not' && known ? { anyOf: [known, value] } : value;
  }
  return joined;
}

/** A numeric enum also maps each value back to its name. */
export function enumValues(allowed: object): Array<string | number> {
  if (Array.isArray(allowed)) return allowed;
  const members = allowed as Record<string, string | number>;
  return Object.entries(members)
    .filter(([key, value]) => typeof members[value] !== 'number' || String(members[value]) !== key)
    .map(([, value]) => value);
}
