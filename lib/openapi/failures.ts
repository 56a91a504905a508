// Lists the error responses of an operation.
import { STATUS_CODES } from 'node:http';
import type { RoutePlan } from '../core/model/route-plan.js';
import type { FailureDocs, HeadersDocs } from '../core/model/route-docs.js';
import { takesBody } from '../input/body/app-bodies.js';
import { INPUT_PLAN } from '../input/params/binding.js';
import { stockDtosOf } from '../input/params/dto.pipe.js';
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

/** The errors that a route's body, parameters and policies can give, one for each status. */
export function failuresOf(
  route: RoutePlan,
): Array<Required<Pick<FailureDocs, 'status' | 'description'>> & FailureDocs> {
  const ofBody = [
    { status: 400, description: 'The body is malformed' },
    { status: 413, description: 'The body or a file is too large' },
    { status: 415, description: 'The body has another media type' },
  ];
  if (route.get(VALIDATE_PLAN)) ofBody[0].description += ', or failed validation';
  const checksInputs = route.get(INPUT_PLAN) ?? stockDtosOf(route).some(({ pipe }) => pipe);
  const all: FailureDocs[] = [
    ...(takesBody(route) ? ofBody : []),
    ...(checksInputs
      ? [{ status: 422, description: 'A parameter or the body failed validation' }]
      : []),
    ...route.docs.failures,
  ];
  return [...new Set(all.map(({ status }) => status))].map((status) => {
    const same = all.filter((each) => each.status === status);
    const causes = [...new Set(same.flatMap(({ description }) => description ?? []))];
    const headers: HeadersDocs = Object.assign({}, ...same.map((each) => each.headers));
    return {
      status,
      description:
        causes
          .map((cause, at) => (at < causes.length - 1 ? cause.replace(/\.?$/, '.') : cause))
          .join(' ') ||
        (STATUS_CODES[status] ?? 'An error'),
      headers: Object.keys(headers).length > 0 ? headers : undefined,
    };
  });
}
