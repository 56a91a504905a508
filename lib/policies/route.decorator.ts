import { applyDecorators, HttpCode, RequestMapping, RequestMethod } from '@nestjs/common';
import type { Declared, Policy } from '../core/model/policy.js';
import { RouteSlot } from '../core/model/slots.js';
import { Step } from '../core/model/step.js';
import { declare, type PolicyDecorator } from '../core/wiring/policy-decorator.js';
import { declaredPathOf, httpMethodOf } from '../platform/nest/nest-metadata.js';
import { Mistake } from '../util/mistake.js';
import {
  checkOptions,
  either,
  kind,
  type Kind,
  listOf,
  PARSED,
  statusFrom,
  TEXT,
} from '../util/option-kinds.js';
import { isSchema } from '../util/standard-schema.js';
import { isRecord } from '../util/values.js';
import { REQUIRES } from './auth/requires.decorator.js';
import { CACHE } from './cache/cache.decorator.js';
import { CONCURRENCY } from './concurrency/concurrency.decorator.js';
import { IDEMPOTENT } from './idempotency/idempotent.decorator.js';
import { LOG_REQUESTS, SILENT } from './logging/log-requests.decorator.js';
import { RATE_LIMIT } from './rate-limit/rate-limit.decorator.js';
import { RETRY } from './retry/retry.decorator.js';
import { RETURNS } from './returns/returns.decorator.js';
import { METHODS, type RouteOptions } from './route.options.js';
import { TIMEOUT } from './timeout/timeout.decorator.js';
import { CONSUMES } from './validation/consumes.decorator.js';
import { VALIDATE } from './validation/validate.decorator.js';

/** What `@Route` says of an operation, for OpenAPI. */
export type RouteInfo = Pick<RouteOptions, 'summary' | 'description' | 'tags'>;

export const ROUTE_INFO = new RouteSlot<RouteInfo>();

const asList = (value: unknown): unknown[] => (Array.isArray(value) ? value : [value]);
const asOptions = (value: unknown): unknown[] => [value === true ? {} : value];

/** A Zod schema has a `type` too. */
function hasOptions(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && !isSchema(value);
}

/** `{ type, ...options }`, or the type alone. */
function withOptions(value: unknown): unknown[] {
  if (!hasOptions(value)) return [value];
  const { type, ...options } = value;
  return [type, options];
}

/** Each policy key, and the declarations that its value stands for. */
const POLICIES = {
  auth: [REQUIRES, (value) => [value === true ? [] : [value]]],
  // An empty list is passed on, so that it is refused like any other wrong limit.
  rateLimit: [
    RATE_LIMIT,
    (value) => (asList(value).length ? asList(value) : [value]).map((limit) => [limit]),
  ],
  concurrency: [
    CONCURRENCY,
    (value) => (asList(value).length ? asList(value) : [value]).map((limit) => [limit]),
  ],
  idempotent: [IDEMPOTENT, asOptions],
  cache: [CACHE, (value) => [value]],
  // A list of `{ type, status }` is a stack, and `[User]` is a type.
  returns: [
    RETURNS,
    (value) => (Array.isArray(value) && value.some(hasOptions) ? value : [value]).map(withOptions),
  ],
  validate: [VALIDATE, (value) => [value]],
  consumes: [CONSUMES, (value) => [asList(value)]],
  timeout: [TIMEOUT, (value) => [[value]]],
  retry: [RETRY, asOptions],
  log: [LOG_REQUESTS, asOptions],
} satisfies Partial<Record<keyof RouteOptions, [Policy, (value: unknown) => unknown[]]>>;

const METHOD = kind(`one of ${METHODS.join(', ')}`, (value) =>
  METHODS.some((method) => method === String(value).toUpperCase()),
);
const PATH = kind('text', (value) => typeof value === 'string');
const KINDS = {
  method: METHOD,
  path: either(PATH, listOf(PATH)),
  status: statusFrom(200),
  summary: TEXT,
  description: TEXT,
  tags: listOf(TEXT),
  ...Object.fromEntries(Object.keys(POLICIES).map((key) => [key, PARSED])),
} as Record<keyof RouteOptions, Kind>;

const ROUTE: Policy<RouteOptions> = {
  name: '@Route',
  step: Step.Info,
  combine: 'add',
  onRoute(route, declared) {
    const info: RouteInfo = {};
    for (const key of declared.flatMap(({ value }) => unsetProtectionsIn(value))) {
      route.warnOrRefuse(
        `option "${key}" of @Route is undefined, so it protects nothing.`,
        UNSET_FIX,
      );
    }
    for (const { summary, description, tags } of declared.map((each) =>
      checked(each, route.origin.key),
    )) {
      info.summary = summary ?? info.summary;
      info.description = description ?? info.description;
      info.tags = tags ?? info.tags;
    }
    route.set(ROUTE_INFO, info);
  },
};

export const UNSET_FIX =
  'Give the option a value, remove it, or pass false to turn the protection off.';

/** The protections that are written and have no value, as when a setting is missing. */
export function unsetProtectionsIn(options: RouteOptions | undefined): string[] {
  return ['auth', 'rateLimit'].filter(
    (key) => isRecord(options) && key in options && options[key] === undefined,
  );
}

function checked({ value, onMethod, owner }: Declared<RouteOptions>, key: string): RouteOptions {
  const { method, path, status } = checkOptions('@Route', value, KINDS);
  if (!onMethod && (method ?? path ?? status) !== undefined) {
    throw new Mistake(
      '@Route on a class has a method, path or status.',
      'Move them to a handler. The path of a class goes in @Controller().',
    );
  }
  if (path !== undefined && !method) {
    throw new Mistake('@Route has a path but no method.', `Add one, such as method: 'GET'.`);
  }
  const handler = owner.prototype[key];
  const mapped = method && [httpMethodOf(handler), declaredPathOf(handler)];
  if (mapped && String(mapped) !== String([method.toUpperCase(), path?.length ? path : '/'])) {
    throw new Mistake(
      '@Route has a method, and another decorator maps the handler too.',
      'Keep one: a handler has one HTTP method.',
    );
  }
  return value;
}

/** The declarations that the policy keys of `@Route` stand for. */
export function policyValuesOf(options: RouteOptions): Array<[Policy, unknown]> {
  const written = options.log === false ? { ...options, log: SILENT } : options;
  return Object.entries(POLICIES).flatMap(([key, [policy, valuesOf]]) => {
    const value = written[key as keyof RouteOptions];
    if (value === undefined) return [];
    return (value === false ? [false] : valuesOf(value)).map((each): [Policy, unknown] => [
      policy,
      each,
    ]);
  });
}

/**
 * A handler's method, path and policies in one place. It also lets the handler return `reply()`.
 * @example @Route({ method: 'GET', path: ':id', auth: true, cache: '5m', timeout: '5s' })
 */
export function Route(options: RouteOptions = {}): PolicyDecorator {
  const written: RouteOptions = isRecord(options) ? options : {};
  const policies = policyValuesOf(written)
    .map(([policy, value]) => declare(policy, value))
    .toReversed();
  const { method, path, status } = written;
  // A wrong method is mapped too, so that start-up reaches the handler and names the mistake.
  const verb = RequestMethod[String(method).toUpperCase() as keyof typeof RequestMethod];
  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor): void => {
    const decorators: MethodDecorator[] = [declare(ROUTE, options), ...policies];
    if (descriptor?.value && method !== undefined && !httpMethodOf(descriptor.value)) {
      decorators.push(RequestMapping({ method: verb ?? RequestMethod.GET, path }));
    }
    if (descriptor && status !== undefined) decorators.push(HttpCode(status));
    applyDecorators(...decorators)(target, key!, descriptor!);
  };
}
