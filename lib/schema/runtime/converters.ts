export type ScalarType = 'string' | 'int' | 'number' | 'boolean' | 'date' | 'uuid';

interface Converter {
  /** Undefined if the text is not of this type. */
  readonly convert: (text: string) => unknown;
  readonly expected: string;
}

const INTEGER = /^[+-]?\d+$/;
const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
// In a query, the + of an offset arrives as a space.
const DATE =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?:(:\d\d)(?:[.,](\d+))?)?(?:Z|([+ -])([01]\d|2[0-3])(?::?([0-5]\d))?)?)?$/i;
const BOOLEANS = new Map([
  ...['true', '1', 'yes', 'on'].map((word) => [word, true] as const),
  ...['false', '0', 'no', 'off'].map((word) => [word, false] as const),
]);

function toInteger(text: string): number | undefined {
  const number = INTEGER.test(text) ? Number(text) : NaN;
  // Adding zero turns -0 into 0.
  return Number.isSafeInteger(number) ? number + 0 : undefined;
}

function toNumber(text: string): number | undefined {
  if (INTEGER.test(text)) return toInteger(text);
  const number = NUMBER.test(text) ? Number(text) : NaN;
  return Number.isFinite(number) ? number : undefined;
}

function toDate(text: string): Date | undefined {
  const match = DATE.exec(text);
  if (!match) return undefined;
  const [, day, time = '00:00', seconds = ':00', fraction = '', sign, hours = 0, minutes = 0] =
    match;
  const written = `${day}T${time}${seconds}.${fraction.padEnd(3, '0').slice(0, 3)}Z`;
  const date = new Date(written);
  // `Date` turns 30 February into 2 March.
  if (date.toJSON() !== written) return undefined;
  const offset = (Number(hours) * 60 + Number(minutes)) * 60_000;
  return new Date(date.getTime() + (sign === '-' ? offset : -offset));
}

/** Each gets text without the spaces around it, except `string`. */
export const CONVERTERS: Readonly<Record<ScalarType, Converter>> = {
  string: { convert: (text) => text, expected: 'Expected text' },
  int: { convert: toInteger, expected: 'Expected a whole number such as 20, below 2^53' },
  number: {
    convert: toNumber,
    expected: 'Expected a number such as 20 or 1.5, below 2^53 if whole',
  },
  boolean: {
    convert: (text) => BOOLEANS.get(text.toLowerCase()),
    expected: 'Expected true or false, 1 or 0, yes or no, on or off',
  },
  date: {
    convert: toDate,
    expected: 'Expected a real date in ISO 8601 form: YYYY-MM-DD or YYYY-MM-DDThh:mm:ssZ',
  },
  uuid: {
    convert: (text) => (UUID.test(text) ? text.toLowerCase() : undefined),
    expected: 'Expected a UUID',
  },
};

const TYPES = new Map<unknown, ScalarType>([
  [String, 'string'],
  [Number, 'number'],
  [Boolean, 'boolean'],
  [Date, 'date'],
]);

/** The type that `String`, `Number`, `Boolean` or `Date` stands for. */
export function typeOfConstructor(type: unknown): ScalarType | undefined {
  return TYPES.get(type);
}

export function typeOfValue(value: unknown): ScalarType | undefined {
  return TYPES.get(value?.constructor);
}

/** The JSON type that carries a value of this type. */
export function familyOf(type: string | undefined): string | undefined {
  if (type === 'int') return 'number';
  return type && /^(uuid|date|bytes|bigint)$/.test(type) ? 'string' : type;
}
