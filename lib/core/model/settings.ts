import type { LoggerService } from '@nestjs/common';
import type { Limits } from './limits.js';
import type { RequestContext } from './request-context.js';

/** The module's options that more than one policy reads, checked and with their defaults. */
export abstract class Settings {
  abstract readonly logger: LoggerService | undefined;
  abstract readonly limits: Limits;
  abstract readonly namespace: string | undefined;
  /** Milliseconds. */
  abstract readonly storeTimeout: number;
  abstract readonly auth: {
    readonly authenticators: ReadonlyArray<
      ((context: RequestContext) => unknown) & { challenge?: string }
    >;
    readonly getId: (user: unknown) => unknown;
    readonly getRoles: (user: unknown) => unknown;
    readonly getPermissions: (user: unknown) => unknown;
  };
}
