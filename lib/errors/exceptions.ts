import { ApiException } from './api.exception.js';

/** 404: `Post with ID 9 not found`. */
export class ResourceNotFoundException extends ApiException {
  constructor(resource: string, id: string | number | bigint) {
    super(404, `${resource} with ID ${id} not found`, {
      code: 'RESOURCE_NOT_FOUND',
      headers: { 'X-Resource-Type': resource },
    });
  }
}

/** 409: `Post with title 'A' already exists`. */
export class DuplicateResourceException extends ApiException {
  constructor(resource: string, field: string, value: unknown) {
    super(409, `${resource} with ${field} '${String(value)}' already exists`, {
      code: 'DUPLICATE_RESOURCE',
      field,
      headers: { 'X-Field': field },
    });
  }
}

/** 422, for a rule that only the handler can check. */
export class ValidationException extends ApiException {
  constructor(message: string, field?: string) {
    super(422, message, { field, headers: field ? { 'X-Field': field } : {} });
  }
}

/** 403: `Permission denied: Cannot delete post`. */
export class PermissionDeniedException extends ApiException {
  constructor(action: string, resource: string) {
    super(403, `Permission denied: Cannot ${action} ${resource}`, { code: 'PERMISSION_DENIED' });
  }
}

/** 429: `Rate limit exceeded: 10/minute`. `retryAfter` is in seconds. */
export class RateLimitExceededException extends ApiException {
  constructor(
    limit: string,
    readonly retryAfter?: number,
  ) {
    super(429, `Rate limit exceeded: ${limit}`, {
      headers: retryAfter === undefined ? {} : { 'Retry-After': Math.ceil(retryAfter) },
    });
  }
}
