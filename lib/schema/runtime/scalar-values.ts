// How the values of ORMs and of JavaScript that JSON has no form for leave in a response.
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

/** The one JSON value that stands for `value` in a field of this type. An entity gives its id, and no column. */
export function scalarAsJson(value: unknown, type: string | undefined): unknown {
  const isNumeric = type === 'number' || type === 'int';
  if (typeof value === 'bigint') {
    if (!isNumeric) return String(value);
    if (Number.isSafeInteger(Number(value))) return Number(value);
    throw new ShapeError('is a bigint too large for a JSON number. Declare the field as a string');
  }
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
    'is an object, and should be one value. If it is meant, give the field @Type(() => ItsClass)',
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
