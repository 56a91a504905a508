import { type Route, Step } from '../core/route.js';
import { RateLimiter } from '../rate-limit/rate-limiter.js';
import type { Deadline } from '../timeout/deadline.js';
import type { Schema } from './components.js';

const TEXT = { type: 'string' };
const texts = (...names: string[]): Schema => Object.fromEntries(names.map((name) => [name, TEXT]));

export const PROBLEM: Schema = {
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

/** The errors that a route's policies and parameters can give, by status. */
export function failuresOf({
  plans,
  readsBody,
  origin,
}: Route): Array<[status: number, description: string]> {
  const deadline = plans[Step.Timeout] as Deadline | undefined;
  const denies = plans[Step.Limits] && origin.app.get(RateLimiter).options.onStoreError === 'deny';
  const all: Array<[unknown, number, string]> = [
    [
      readsBody,
      400,
      plans[Step.Validate]
        ? 'The body is malformed, or failed validation'
        : 'The body is malformed',
    ],
    [plans[Step.Access], 401, 'Authentication is required'],
    [plans[Step.Access], 403, 'The caller may not do this'],
    [deadline, deadline?.status ?? 0, 'The deadline has passed'],
    [readsBody, 413, 'The body or a file is too large'],
    [readsBody, 415, 'The body has another media type'],
    [plans[Step.Inputs], 422, 'A parameter or the body failed validation'],
    [plans[Step.Limits], 429, 'A rate limit is used up. Wait for Retry-After seconds.'],
    [denies, 503, 'The rate limit store is unavailable'],
  ];
  return all.filter(([applies]) => applies).map(([, status, description]) => [status, description]);
}
