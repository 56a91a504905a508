import type { NameSource } from '../../core/request/names.js';
import type { RequestContext } from '../../core/request/request-context.js';
import { CALLBACK, checkOptions, either, FLAG, PARSED, TEXT } from '../../util/option-kinds.js';
import { type Duration, parseDuration } from '../../util/units.js';
import { isRecord } from '../../util/values.js';

/** A template, or a function of the request's context. On a provider, of the method's arguments. */
type Source<Args extends unknown[]> = string | ((...args: Args) => unknown);

/** The options of `@Idempotent()`. */
export interface IdempotentOptions<Args extends unknown[] = [RequestContext]> {
  /** How long a record lasts. Default: `'24h'`. */
  duration?: Duration;
  /** Answer 400 to a request without a key. Default: false, so it runs as usual. */
  required?: boolean;
  /** Whose keys these are, such as `'{user.tenantId}'`. Default: the user's id. */
  scope?: Source<Args>;
  /** Where the key comes from, such as a webhook's event id. Default: the `Idempotency-Key` header. A provider needs it. */
  key?: Source<Args>;
  /** Answer 422 if a repeat has another payload. Turn it off for a sender that changes its payload between tries. Default: true. */
  comparePayload?: boolean;
}

export interface Options {
  /** In milliseconds. */
  readonly duration: number;
  readonly required: boolean;
  readonly comparePayload: boolean;
  readonly scope?: NameSource;
  readonly key?: NameSource;
}

export function readOptions(value: unknown): Options {
  const written = (isRecord(value) ? value : { duration: value }) as IdempotentOptions<never[]>;
  const source = either(TEXT, CALLBACK);
  const kinds = {
    duration: PARSED,
    required: FLAG,
    scope: source,
    key: source,
    comparePayload: FLAG,
  };
  const {
    duration = '24h',
    required = false,
    comparePayload = true,
    scope,
    key,
  } = checkOptions('@Idempotent', written, kinds);
  return {
    duration: Math.ceil(parseDuration(duration, 'the duration of @Idempotent')),
    required,
    comparePayload,
    scope,
    key,
  };
}
