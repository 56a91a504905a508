import { Injectable, Logger, type LoggerService } from '@nestjs/common';
import { inspect, types } from 'node:util';
import { Mistake } from '../../util/mistake.js';
import { logText } from '../../util/text.js';
import { Settings } from './settings.js';

export const LOG_CONTEXT = 'Reroute';

/** Writes to the app's logger, one line per call whatever the text holds. */
@Injectable()
export class Log {
  private readonly logger: LoggerService;
  private readonly said = new Set<string>();

  constructor(settings: Settings) {
    this.logger = settings.logger ?? new Logger();
  }

  info(message: string | object): void {
    this.logger.log(typeof message === 'string' ? logText(message) : message, LOG_CONTEXT);
  }

  warn(message: string): void {
    this.logger.warn(logText(message), LOG_CONTEXT);
  }

  /** For a fixed message only: each distinct one is remembered. */
  warnOnce(message: string): void {
    if (this.isNew(message)) this.warn(message);
  }

  /** One warning for each `subject`, of which there must be a fixed number. */
  warnOnceAbout(subject: string, message: () => string): void {
    if (this.isNew(subject)) this.warn(message());
  }

  /** `warnOnce` for a fault that has no error behind it. */
  errorOnce(message: string): void {
    if (this.isNew(message)) this.logger.error(logText(message), undefined, LOG_CONTEXT);
  }

  private isNew(message: string): boolean {
    return !this.said.has(message) && Boolean(this.said.add(message));
  }

  error(message: string, error: unknown): void {
    this.logger.error(logText(`${message}: ${messageOf(error)}`), stackOf(error), LOG_CONTEXT);
  }
}

export function messageOf(error: unknown): string {
  if (error instanceof Mistake) return error.message.replace('\n', ' ');
  return error instanceof Error ? error.message : inspect(error, { breakLength: Infinity });
}

/** The stack and those of its causes. A message may hold users' text, so it keeps to one line. */
function stackOf(error: unknown, causesLeft = 8): string | undefined {
  if (!types.isNativeError(error) && !(error instanceof Error)) return undefined;
  const own = error.stack?.replace(error.message, () => logText(error.message));
  const hasCause = causesLeft > 0 && error.cause !== undefined;
  const cause =
    hasCause && (stackOf(error.cause, causesLeft - 1) ?? logText(messageOf(error.cause)));
  return cause ? `${own}\nCaused by ${cause}` : own;
}

/** To the microsecond. `start` is from `performance.now()`. */
export function millisecondsSince(start: number): number {
  return Math.round((performance.now() - start) * 1000) / 1000;
}
