import { Injectable, Logger, type LoggerService } from '@nestjs/common';
import { inspect, types } from 'node:util';
import { attempt, contain } from '../../util/attempt.js';
import { Mistake } from '../../util/mistake.js';
import { logText } from '../../util/text.js';
import { Settings } from './settings.js';

export const LOG_CONTEXT = 'Reroute';

const UNREADABLE = 'a value that cannot be read';

/** Writes to the app's logger, one line per call whatever the text holds. It never throws. */
@Injectable()
export class Log {
  private readonly logger: LoggerService;
  private readonly said = new Set<string>();

  constructor(settings: Settings) {
    this.logger = settings.logger ?? new Logger();
  }

  info(message: string | object): void {
    const line = typeof message === 'string' ? logText(message) : message;
    this.write(() => this.logger.log(line, LOG_CONTEXT));
  }

  warn(message: string): void {
    this.write(() => this.logger.warn(logText(message), LOG_CONTEXT));
  }

  /** Use it only for fixed messages, because every distinct message stays in memory. */
  warnOnce(message: string): void {
    if (this.isNew(message)) this.warn(message);
  }

  /** One warning for each `subject`, of which there must be a fixed number. */
  warnOnceAbout(subject: string, message: () => string): void {
    if (this.isNew(subject)) this.warn(message());
  }

  /** `warnOnce` for a fault that has no error behind it. */
  errorOnce(message: string): void {
    if (!this.isNew(message)) return;
    this.write(() => this.logger.error(logText(message), undefined, LOG_CONTEXT));
  }

  private isNew(message: string): boolean {
    return !this.said.has(message) && Boolean(this.said.add(message));
  }

  error(message: string, error: unknown): void {
    this.write(() => this.writeError(message, error));
  }

  private writeError(message: string, error: unknown): unknown {
    const line = logText(`${message}: ${messageOf(error)}`);
    return this.logger.error(line, stackOf(error), LOG_CONTEXT);
  }

  /**
   * If the logger throws, that failure is logged. If that throws too, one process warning is
   * emitted.
   */
  private write(toLogger: () => unknown): void {
    const message = 'The logger failed';
    contain(toLogger, (failure) =>
      contain(
        () => this.writeError(message, failure),
        () => {
          if (!this.isNew(message)) return;
          process.emitWarning(logText(`${message}: ${messageOf(failure)}`), 'RerouteWarning');
        },
      ),
    );
  }
}

/** The text of anything that was thrown. It never throws. */
export function messageOf(error: unknown): string {
  return attempt(() => {
    if (error instanceof Mistake) return error.message.replace('\n', ' ');
    if (!isError(error)) return inspect(error, { breakLength: Infinity });
    const message: unknown = error.message;
    return typeof message === 'string' ? message : inspect(message, { breakLength: Infinity });
  }, UNREADABLE);
}

/** `instanceof Error` is not enough: under Jest, Node's own errors come from another realm. */
function isError(value: unknown): value is Error {
  return attempt(() => types.isNativeError(value) || value instanceof Error, false);
}

/** An error's own stack, if it has one that is text. */
export function ownStackOf(error: unknown): string | undefined {
  const stack: unknown = isError(error) && attempt(() => error.stack, undefined);
  return typeof stack === 'string' ? stack : undefined;
}

/** The stack and those of its causes. A message may hold users' text, so it keeps to one line. */
function stackOf(error: unknown, causesLeft = 8): string | undefined {
  if (!isError(error)) return undefined;
  const message = messageOf(error);
  const written = attempt(() => String(error.message), message);
  const own = ownStackOf(error)?.replace(written, () => logText(written));
  const cause = causesLeft > 0 ? attempt(() => error.cause, undefined) : undefined;
  if (cause === undefined) return own;
  const ofCause = stackOf(cause, causesLeft - 1) ?? logText(messageOf(cause));
  return `${own ?? logText(message)}\nCaused by ${ofCause}`;
}

/** To the microsecond. `start` is from `performance.now()`. */
export function millisecondsSince(start: number): number {
  return Math.round((performance.now() - start) * 1000) / 1000;
}
