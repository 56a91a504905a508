import { STATUS_CODES } from 'node:http';
import type { Route } from '../core/model/planned-route.js';
import { takesBody } from '../input/body/app-bodies.js';
import { INPUT_PLAN } from '../input/params/binding.js';
import { stockDtosOf } from '../input/params/dto.pipe.js';
import { ACCESS_PLAN } from '../policies/auth/access.js';
import { LIMIT_PLAN } from '../policies/rate-limit/rate-limit.guard.js';
import { RateLimiter } from '../policies/rate-limit/rate-limiter.js';
import { RETURNS_PLAN } from '../policies/returns/returns-plan.js';
import { TIMEOUT_PLAN } from '../policies/timeout/timeout.interceptor.js';
import { VALIDATE_PLAN } from '../policies/validation/validate.decorator.js';
import type { Model, Schema } from '../schema/model.js';

const TEXT = { type: 'string' };
const texts = (...names: string[]): Schema => Object.fromEntries(names.map((name) => [name, TEXT]));

const PROBLEM_SCHEMA: Schema = {
  type: 'object',
  description: 'The body of every error (RFC 9457)',
  required: ['title', 'status', 'detail', 'error_code', 'path', 'method', 'timestamp'],
  properties: {
    ...texts(
      'title',
      'detail',
      'error_code',
      'path',
      'method',
      'field',
      'suggestion',
      'description',
      'request_id',
    ),
    status: { type: 'integer' },
    timestamp: { type: 'string', format: 'date-time' },
    errors: {
      type: 'array',
      items: {
        type: 'object',
        required: ['in', 'field', 'message', 'type'],
        properties: texts('in', 'field', 'message', 'type'),
      },
    },
  },
};

export const PROBLEM: Model = { kind: 'any', name: 'Problem', keywords: PROBLEM_SCHEMA };

const count = (description: string): object => ({ description, schema: { type: 'integer' } });

export const LIMIT_HEADERS = {
  'Retry-After': count('Seconds until the request may be repeated'),
  'X-RateLimit-Limit': count('What the tightest limit allows in its window'),
  'X-RateLimit-Remaining': count('What is left of it'),
  'X-RateLimit-Reset': count('Seconds until its window ends'),
};

/** The errors that a route's policies and parameters can give, and those that it names, by status. */
export function failuresOf(route: Route): Array<[status: number, description: string]> {
  const { origin } = route;
  const readsBody = takesBody(route);
  const deadline = route.get(TIMEOUT_PLAN);
  const denies =
    route.get(LIMIT_PLAN) && origin.app.get(RateLimiter).options.onStoreError === 'deny';
  const named = [
    ...(route.get(RETURNS_PLAN)?.byStatus.values() ?? []),
    route.get(RETURNS_PLAN)?.usual ?? [],
  ]
    .flat()
    .flatMap(({ options }) => options.errors ?? []);
  const all: Array<[unknown, number, string]> = [
    [
      readsBody,
      400,
      route.get(VALIDATE_PLAN)
        ? 'The body is malformed, or failed validation'
        : 'The body is malformed',
    ],
    [route.get(ACCESS_PLAN), 401, 'Authentication is required'],
    [route.get(ACCESS_PLAN), 403, 'The caller may not do this'],
    [deadline, deadline?.status ?? 408, 'The deadline has passed'],
    [readsBody, 413, 'The body or a file is too large'],
    [readsBody, 415, 'The body has another media type'],
    [
      route.get(INPUT_PLAN) ?? stockDtosOf(route).some(({ pipe }) => pipe),
      422,
      'A parameter or the body failed validation',
    ],
    [route.get(LIMIT_PLAN), 429, 'A rate limit is used up. Wait for Retry-After seconds.'],
    [denies, 503, 'The rate limit store is unavailable'],
    ...named.map((status): [true, number, string] => [
      true,
      status,
      STATUS_CODES[status] ?? 'An error',
    ]),
  ];
  return all.filter(([applies]) => applies).map(([, status, description]) => [status, description]);
}
