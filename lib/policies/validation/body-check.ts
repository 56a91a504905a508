import type { Exchange } from '../../core/request/exchange.js';
import { refused } from '../../core/request/refusals.js';
import type { RequestContext } from '../../core/request/request-context.js';
import { failInto, type InputError, invalidInput, missing } from '../../errors/input-errors.js';
import { type Awaitable, isRecord } from '../../util/values.js';

export const JSON_TYPES = {
  string: ['text', (value: unknown) => typeof value === 'string'],
  int: ['a whole number', Number.isSafeInteger],
  number: ['a number', Number.isFinite],
  boolean: ['true or false', (value: unknown) => typeof value === 'boolean'],
  object: ['an object', isRecord],
  array: ['a list', (value: unknown): boolean => Array.isArray(value)],
} as const;

export interface ValidateOptions<Data = Record<string, unknown>> {
  /** The type of each field that is sent. Nothing is converted. */
  schema?: Readonly<Record<string, keyof typeof JSON_TYPES>>;
  /** Fields that must be sent, and not as null. */
  required?: readonly string[];
  /** Runs only if the rest passed. It returns `true`, `false` or `[ok, message]`. */
  validator?: (
    data: Data,
    context: RequestContext,
  ) => Awaitable<boolean | readonly [ok: boolean, message?: string | null]>;
}

/** Makes the check of a body. It rejects with a 400. */
export function bodyCheck({
  schema = {},
  required = [],
  validator,
}: ValidateOptions): (body: unknown, context: Exchange) => Promise<void> {
  const types = Object.entries(schema).map(([name, type]) => [name, ...JSON_TYPES[type]] as const);
  return async (body, context) => {
    const errors: InputError[] = [];
    const fail = failInto(errors, 'body');
    if (!isRecord(body)) {
      if (body === undefined) fail('', 'Body required', 'missing');
      else fail('', 'Expected an object', 'type');
      throw refused('@Validate', context, invalidInput(400, errors));
    }
    const absent = required.filter((name) => !Object.hasOwn(body, name) || body[name] === null);
    for (const name of absent) missing(fail, name);
    for (const [name, words, accepts] of types) {
      if (!Object.hasOwn(body, name) || absent.includes(name) || accepts(body[name])) continue;
      fail(name, `Expected ${words}`, 'type');
    }
    if (errors.length > 0) throw refused('@Validate', context, invalidInput(400, errors));

    const [ok, message] = validator ? [await validator(body, context)].flat() : [true];
    if (ok === true) return;
    const detail = typeof message === 'string' && message ? message : 'Validation failed';
    fail('', detail, 'validator');
    throw refused('@Validate', context, invalidInput(400, errors, detail));
  };
}
