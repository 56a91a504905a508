import { ApplicationConfig } from '@nestjs/core';
import type { RoutePlan } from '../../core/model/route-plan.js';
import { cookieVerifier } from '../../platform/http/signed-cookies.js';
import type { SentField } from '../../schema/runtime/sent-fields.js';
import { Mistake } from '../../util/mistake.js';
import type { FieldFinder } from './sent.js';

/** A cookie whose signature is missing or wrong. It holds no text, so no pipe or template can use any. */
export const UNVERIFIED: SentField = { values: [null] };

export function signedCookieFinder({ origin }: RoutePlan, name: string): FieldFinder {
  const config = origin.app.get(ApplicationConfig);
  return (sent) => {
    // Middleware may bring the signer, so start-up cannot tell that there is none.
    const verify = cookieVerifier(config, sent.request);
    if (!verify) {
      throw new Mistake(
        `${origin.label}: cookie "${name}" is signed, and the app has no secret to verify it with.`,
        'Give a secret to cookie-parser or @fastify/cookie, or on Nest 12 pass cookies: { secret } to NestFactory.create().',
      );
    }
    const text = sent.cookie(name)?.values[0];
    if (text === undefined) return undefined;
    const value = text === null ? undefined : verify(name, text);
    return value === undefined ? UNVERIFIED : { values: [value] };
  };
}
