import type { LoggerService } from '@nestjs/common';
import type { Limits } from './request-limits.js';

/** The module's options that more than one policy reads, checked and with their defaults. */
export abstract class Settings {
  abstract readonly logger: LoggerService | undefined;
  abstract readonly limits: Limits;
  abstract readonly namespace: string | undefined;
  /** Milliseconds. */
  abstract readonly storeTimeout: number;
}
