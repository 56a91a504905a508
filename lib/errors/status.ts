import { HttpException } from '@nestjs/common';
import { carriesStatus } from '../platform/http/parser-errors.js';
import { ApiException } from './api.exception.js';

/** The deadline of a `@Timeout` has passed. Its status may be a 4xx, but the fault is ours. */
export class DeadlineException extends ApiException {
  constructor(ms: number, status: number) {
    super(status, `Request timed out after ${ms / 1000}s`, { code: 'REQUEST_TIMEOUT' });
  }
}

/** The status that `error` is answered with. */
export function statusOf(error: unknown): number {
  if (error instanceof HttpException) return error.getStatus();
  return carriesStatus(error) ? error.statusCode : 500;
}

/** Whether the caller is at fault, so that neither a retry nor an old answer would be right. */
export function isCallersFault(error: unknown): boolean {
  return statusOf(error) < 500 && !(error instanceof DeadlineException);
}
