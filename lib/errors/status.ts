import { HttpException } from '@nestjs/common';
import { isObject } from '../util/values.js';
import { ApiException } from './api.exception.js';

/** The deadline of a `@Timeout` has passed. Its status may be a 4xx, but the fault is ours. */
export class DeadlineException extends ApiException {
  constructor(ms: number, status: number) {
    super(status, `Request timed out after ${ms / 1000}s`, { code: 'REQUEST_TIMEOUT' });
  }
}

/** An error of the `http-errors` package or of Fastify, which Nest answers with its own status. */
export function isHttpError(error: unknown): error is Error & { statusCode: number } {
  if (!(error instanceof Error) || !isObject(error)) return false;
  const marked = typeof error.expose === 'boolean' || error.name === 'FastifyError';
  return marked && Number.isInteger(error.statusCode) && Number(error.statusCode) >= 400;
}

/** The status that `error` is answered with. */
export function statusOf(error: unknown): number {
  if (error instanceof HttpException) return error.getStatus();
  return isHttpError(error) ? error.statusCode : 500;
}

/** Whether the caller is at fault, so that neither a retry nor an old answer would be right. */
export function isCallersFault(error: unknown): boolean {
  return statusOf(error) < 500 && !(error instanceof DeadlineException);
}
