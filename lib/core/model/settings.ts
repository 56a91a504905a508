import type { LoggerService } from '@nestjs/common';
import { Mistake } from '../../util/mistake.js';
import type { Limits } from './request-limits.js';

/** The module's options that more than one policy reads, checked and with their defaults. */
export abstract class Settings {
  abstract readonly logger: LoggerService | undefined;
  /** Whether a doubtful declaration is an error, and not a warning. */
  abstract readonly strict: boolean;
  abstract readonly limits: Limits;
  /** The module's `rateLimit.address`, which gets a request's context. */
  abstract readonly address: ((context: object) => unknown) | undefined;
  /** The module's `rateLimit.onStoreError`. */
  abstract readonly onStoreError: 'local' | 'allow' | 'deny';
  abstract readonly namespace: string | undefined;
  /** Milliseconds. */
  abstract readonly storeTimeout: number;
}

export const STRICT_NOTE = 'With forRoot({ strict: true }) this is an error.';

/**
 * Returns the text of a warning, or throws under `strict`. For declarations that may leave a route
 * unprotected or send too much.
 */
export function warnOrRefuse({ strict }: Settings, cause: string, fix: string): string {
  if (strict) throw new Mistake(cause, fix);
  return `${cause} ${fix} ${STRICT_NOTE}`;
}
