import { ApiException } from './api.exception.js';

const MOST_ERRORS = 100;

/** One failure of a request's input. */
export interface InputError {
  /** `path`, `query`, `header`, `cookie`, `form`, `file` or `body`. */
  in: string;
  /** Such as `address.zip` or `tags.0`. Empty for the whole body. */
  field: string;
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
  return fail(field, 'Field required', 'missing');
}

export function below(parent: string, name: string | number): string {
  return parent ? `${parent}.${name}` : String(name);
}

export function invalidInput(
  status: number,
  errors: InputError[],
  detail = 'Validation failed',
): ApiException {
  return new ApiException(status, detail, { code: 'VALIDATION_ERROR', extra: { errors } });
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
export function invalidJson(cause: unknown): ApiException {
  const message = cause instanceof Error ? cause.message : '';
  const place = / at position \d+/.exec(message)?.[0] ?? '';
  const detail = message.includes('forbidden prototype property')
    ? 'The body has a forbidden key: __proto__ or constructor.prototype'
    : `The body is not valid JSON${place}`;
  return new ApiException(400, detail, { code: 'INVALID_JSON' });
}
