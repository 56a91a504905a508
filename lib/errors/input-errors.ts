import { faultIn } from '../util/json-position.js';
import { ApiException } from './api.exception.js';

export const MOST_ERRORS = 100;
export const FIELD_REQUIRED = 'Field required';

/** One failure of a request's input. */
export interface InputError {
  /** `path`, `query`, `header`, `cookie`, `form`, `file` or `body`. */
  in: string;
  /** Such as `address.zip` or `tags.0`. Empty for the whole body. */
  field: string;
  /** What is wrong, for a person to read. */
  message: string;
  /** A stable name for the kind of failure, such as `missing`. */
  type: string;
}

/** Records one failure. It returns undefined, which stands in for the value. */
export type Fail = (field: string, message: string, type: string) => undefined;

export function failInto(errors: InputError[], source: string): Fail {
  return (field, message, type) => {
    if (errors.length < MOST_ERRORS) errors.push({ in: source, field, message, type });
    return undefined;
  };
}

export function missing(fail: Fail, field: string): undefined {
  return fail(field, FIELD_REQUIRED, 'missing');
}

export function below(parent: string, name: string | number): string {
  return parent ? `${parent}.${name}` : String(name);
}

export function invalidInput(
  status: number,
  errors: InputError[],
  detail = 'Validation failed',
): ApiException {
  const exception = new ApiException(status, detail, {
    code: 'VALIDATION_ERROR',
    extra: { errors },
  });
  // For the app's own filters and logs. Ours sends `detail`.
  const failures = errors.map((each) => `${each.field || each.in}: ${each.message}`);
  return Object.assign(exception, { message: `${detail} (${failures.join('; ')})` });
}

export function tooLarge(
  what: string,
  bytes: unknown,
  limit: string,
  field?: string,
): ApiException {
  return new ApiException(413, `${what} is larger than the limit of ${bytes} bytes (${limit})`, {
    field,
  });
}

export function tooMany(what: 'fields' | 'files', limit: number): ApiException {
  return new ApiException(413, `There are more than ${limit} ${what} (limits.${what})`);
}

/** Says where the JSON broke, but not what stood there. */
export function invalidJson(cause: unknown, text?: unknown): ApiException {
  const message = cause instanceof Error ? cause.message : '';
  const fault = typeof text === 'string' && faultIn(text);
  const place = fault
    ? ` at position ${fault.offset} (line ${fault.line}, column ${fault.column})`
    : '';
  const detail = message.includes('forbidden prototype property')
    ? 'The body has a forbidden key: __proto__ or constructor.prototype'
    : `The body is not valid JSON${place}`;
  return new ApiException(400, detail, { code: 'INVALID_JSON' });
}

export function tooDeep(what: string, limit: number): ApiException {
  return new ApiException(400, `${what} nests deeper than ${limit} levels (limits.depth)`);
}
