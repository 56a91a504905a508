import type { ApplicationConfig } from '@nestjs/core';
import { isObject } from '../../util/values.js';
import type { HttpRequest } from './http.js';

/** Gives the value of a cookie that was sent as `text`, or undefined if its signature is missing or wrong. */
type Verify = (name: string, text: string) => string | undefined;

interface SigningRequest extends HttpRequest {
  /** From cookie-parser. */
  secret?: unknown;
  signedCookies?: unknown;
  /** From `@fastify/cookie`, if it has a secret. */
  unsignCookie?(text: string): { valid: boolean; value: string | null };
}

/** The app's own way to verify a cookie, if it has one. Nest's comes first, as for its `@SignedCookies()`. */
export function cookieVerifier(
  config: ApplicationConfig,
  request: SigningRequest,
): Verify | undefined {
  // Nest 11 has no signer.
  const signer = config.getCookieSigner?.();
  if (signer) return (_, text) => signer.unsign(text);
  if (request.unsignCookie) {
    return (_, text) => {
      const { valid, value } = request.unsignCookie!(text);
      return valid ? (value ?? undefined) : undefined;
    };
  }
  const { secret, signedCookies } = request;
  if (!secret || !isObject(signedCookies)) return undefined;
  return (name) => {
    const value = Object.hasOwn(signedCookies, name) && signedCookies[name];
    if (value === false) return undefined;
    // cookie-parser has parsed a JSON cookie, which the other signers leave as text.
    return typeof value === 'string' ? value : `j:${JSON.stringify(value)}`;
  };
}
