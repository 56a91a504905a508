// Checks a body against the options of `@Validate`.
import type { Exchange } from '../../core/request/exchange.js';
import { refused } from '../../core/request/refusals.js';
import type { RequestContext } from '../../core/request/request-context.js';
import { failInto, type InputError, invalidInput, missing } from '../../errors/input-errors.js';
import type { FieldType } from '../../schema/from/field-types.js';
import type { ObjectModel } from '../../schema/model.js';
import { type Awaitable, isRecord } from '../../util/values.js';

/** By the type of a scalar, or else by the kind of its model. */
const TESTS: Readonly<Record<string, [words: string, accepts: (value: unknown) => boolean]>> = {
  string: ['text', (value) => typeof value === 'string'],
  int: ['a whole number', Number.isSafeInteger],
  number: ['a number', Number.isFinite],
  boolean: ['true or false', (value) => typeof value === 'boolean'],
  map: ['an object', isRecord],
  list: ['a list', Array.isArray],
};

/** The options of `@Validate()`. Pass at least one. */
export interface ValidateOptions<Data = Record<string, unknown>> {
  /** The type of each field that is sent. Nothing is converted. Default: none. */
  schema?: Readonly<Record<string, FieldType>>;
  /** Fields that must be sent, and not as null. Default: none. */
  required?: readonly string[];
  /** Runs only if the rest passed. It returns `true`, `false` or `[ok, message]`. Default: none. */
  validator?: (
    data: Data,
    context: RequestContext,
  ) => Awaitable<boolean | readonly [ok: boolean, message?: string | null]>;
}

/** Makes the check of a body. It rejects with a 400. */
export function bodyCheck(
  { fields }: ObjectModel,
  validator: ValidateOptions['validator'],
): (body: unknown, context: Exchange) => Promise<void> {
  const required = fields.filter(({ isOptional }) => !isOptional).map(({ key }) => key);
  const types = fields
    .filter(({ model }) => model.kind !== 'any')
    .map(
      ({ key, model }) =>
        [key, ...TESTS[model.kind === 'scalar' ? model.type : model.kind]] as const,
    );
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
