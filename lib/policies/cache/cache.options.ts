import type { RequestContext } from '../../core/request/request-context.js';
import {
  CALLBACK,
  checkOptions,
  either,
  FLAG,
  HEADER_NAME,
  listOf,
  PARSED,
  TEXT,
} from '../../util/option-kinds.js';
import { type Duration, parseDuration } from '../../util/units.js';
import { type Awaitable, isRecord } from '../../util/values.js';
import type { Lifetime } from './engine/lookup.js';

/** Callbacks get the request's context, or on a provider the method's arguments. */
export interface CacheOptions<Args extends unknown[] = [RequestContext]> {
  /** How long an entry is fresh. */
  duration: Duration;
  /** Names the entry for `clear`: a template such as `'user:{id}'`, or a function. Default: none. */
  key?: string | ((...args: Args) => Awaitable<string | number | undefined>);
  /** More names for `clear`, as templates. Default: none. */
  tags?: readonly string[];
  /** Request headers that the answer depends on. Default: none. */
  vary?: readonly string[];
  /** One entry for all callers. Default: false, an entry for each. */
  shared?: boolean;
  /** For this long after `duration`, answer at once and refresh behind. Default: never. */
  staleWhileRevalidate?: Duration;
  /** For this long after `duration`, answer stale if the handler fails. Default: never. */
  staleIfError?: Duration;
}

export type Options = CacheOptions<unknown[]> & { lifetime: Lifetime };

export function readOptions(value: unknown): Options {
  const written = isRecord(value) ? value : { duration: value };
  const options = checkOptions('@Cache', written as object as CacheOptions<unknown[]>, {
    duration: PARSED,
    key: either(TEXT, CALLBACK),
    tags: listOf(TEXT),
    vary: listOf(HEADER_NAME),
    shared: FLAG,
    staleWhileRevalidate: PARSED,
    staleIfError: PARSED,
  });
  const grace = (name: 'staleWhileRevalidate' | 'staleIfError'): number =>
    options[name] === undefined ? 0 : parseDuration(options[name], `${name} of @Cache`);
  const lifetime = {
    duration: parseDuration(options.duration, 'the duration of @Cache'),
    staleWhileRevalidate: grace('staleWhileRevalidate'),
    staleIfError: grace('staleIfError'),
  };
  return { ...options, lifetime };
}
