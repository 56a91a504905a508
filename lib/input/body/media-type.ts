import { parse } from 'content-type';
import { ApiException } from '../../errors/api.exception.js';
import type { HttpRequest } from '../../platform/http/http.js';
import { kind } from '../../util/option-kinds.js';

export const JSON_TYPE = 'application/json';
export const URL_ENCODED = 'application/x-www-form-urlencoded';
export const MULTIPART = 'multipart/form-data';

export const MEDIA_TYPE = kind(
  `a media type, such as 'text/csv' or 'image/*'`,
  (value) => typeof value === 'string' && /^(\*|[\w.+-]+)\/(\*|(\*\+)?[\w.+-]+)$/.test(value),
);

/** In lower case and without parameters. Empty if the request names none. */
export function mediaTypeOf({ headers }: HttpRequest): string {
  const header = headers['content-type'] ?? '';
  return header === JSON_TYPE ? header : parse(header, { parameters: false }).type;
}

export function charsetOf({ headers }: HttpRequest): string | undefined {
  const header = headers['content-type'];
  return header?.includes(';') ? parse(header).parameters.charset : undefined;
}

export function isJson(type: string): boolean {
  return type === JSON_TYPE || (type.startsWith('application/') && type.endsWith('+json'));
}

/** Whether a media type is one of `patterns`. `application/json` covers `application/*+json`. */
export function mediaMatcher(patterns: readonly string[]): (type: string) => boolean {
  const tests = patterns.map((pattern): ((type: string) => boolean) => {
    if (pattern.toLowerCase() === JSON_TYPE) return isJson;
    const source = pattern.replace(/[.+]/g, '\\$&').replaceAll('*', '[^/]+');
    const expression = new RegExp(`^${source}$`, 'i');
    return (type) => expression.test(type);
  });
  return (type) => tests.some((test) => test(type));
}

export function unsupportedMediaType(accepted: readonly string[]): ApiException {
  return new ApiException(415, `Send the body with Content-Type: ${accepted.join(' or ')}`);
}
