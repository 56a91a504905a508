// Converts ORM and JavaScript values that JSON cannot represent, for a response.
import {
  idOfEntity,
  isDatabaseValue,
  isEntity,
  unwrapped,
} from '../../platform/libraries/orm-values.js';
import { isObject, isPromise } from '../../util/values.js';
import { ShapeError } from './shape-error.js';

export const UNAWAITED =
  'is a promise, as a lazy relation is. Return a plain object with the awaited value';

/** Text, unless the app has told all bigints how to write themselves. */
export function bigintAsJson(value: bigint): unknown {
  return (value as { toJSON?(): unknown }).toJSON?.() ?? String(value);
}

export function bytesAsJson(bytes: ArrayBufferView): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString('base64');
}

/** As a driver gives a decimal, a big integer or a sum. */
const DECIMAL = /^-?(\d{1,100})(?:\.(\d{1,100}))?$/;

/** The number, or the text itself if a number would not hold all of its digits. */
function numberOf(text: string): number | string {
  const [, whole, fraction = ''] = DECIMAL.exec(text) ?? [];
  if (!whole) return text;
  const isExact = Number(fraction)
    ? (whole + fraction).replace(/^0+|0+$/g, '').length <= 15
    : Number.isSafeInteger(Number(whole));
  return isExact ? Number(text) : text;
}

/** Drivers give a date column as midnight, some in local time and some in UTC. */
export function dayOf(date: Date): string | null {
  const local = new Date(date.getTime() - date.getTimezoneOffset() * 60_000);
  const day: string | null = (local.getTime() % 86_400_000 === 0 ? local : date).toJSON();
  return day && day.split('T')[0];
}

/** The one JSON value that stands for `value` in a field of this type. An entity gives its id, and no column. */
export function scalarAsJson(value: unknown, type: string | undefined): unknown {
  const isNumeric = type === 'number' || type === 'int';
  if (typeof value === 'bigint') {
    if (!isNumeric) return String(value);
    if (Number.isSafeInteger(Number(value))) return Number(value);
    throw new ShapeError('is a bigint too large for a JSON number. Declare the field as a string');
  }
  if (isNumeric && typeof value === 'string') return numberOf(value);
  if (type === 'boolean' && (value === 0 || value === 1)) return value === 1;
  if (!isObject(value)) return typeof value === 'function' ? undefined : value;
  if (value instanceof Date) return value.toJSON();
  if (ArrayBuffer.isView(value)) return bytesAsJson(value);
  if (isPromise(value)) throw new ShapeError(UNAWAITED);
  const inner = unwrapped(value);
  if (inner !== value) return scalarAsJson(inner, type);
  const id = idOfEntity(value);
  if (id !== undefined) {
    return scalarAsJson(type === 'string' && !isObject(id) ? String(id) : id, type);
  }
  const json: unknown = typeof value.toJSON === 'function' ? value.toJSON() : value;
  if (!isObject(json) && !isDatabaseValue(value)) {
    // A decimal writes itself as text.
    return isNumeric && typeof json === 'string' && json.trim() && Number.isFinite(Number(json))
      ? Number(json)
      : json;
  }
  if (isDatabaseValue(value)) {
    return isNumeric ? Number(String(value)) : isObject(json) ? String(value) : json;
  }
  throw new ShapeError(
    'is an object, and should be one value. To send the object, give the field @Type(() => ItsClass)',
  );
}

/** What `@Type(() => String)` and the like get. Printing an entity or a row would show all of it. */
export function castable(value: unknown): unknown {
  if (!isObject(value) || value instanceof Date || Buffer.isBuffer(value)) return value;
  const printsItself =
    value.toString !== Object.prototype.toString && !isEntity(value) && unwrapped(value) === value;
  const isOneValue = typeof value.toJSON !== 'function' || !isObject(value.toJSON());
  return printsItself && isOneValue && 'toString' in value ? value : scalarAsJson(value, 'string');
}
