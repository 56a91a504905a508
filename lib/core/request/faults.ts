// Logs server-side failures and passes them to the app's `report` callback.
import { attempt, contain } from '../../util/attempt.js';
import { dig } from '../../util/values.js';
import { type Log, messageOf } from '../model/log.js';
import { WorkSlot } from '../model/slots.js';
import type { Work } from '../model/work.js';
import { Exchange } from './exchange.js';
import type { RequestContext } from './request-context.js';
import { offeredRequestId, requestIdOf } from './request-id.js';

/** Gets each fault of the server's. `context` is undefined for one of a provider's method. */
export type Report = (error: unknown, context?: RequestContext) => unknown;

/** One object represents a whole outage of a store. The code that creates it also logs it. */
export class Outage extends Error {}

const IS_TOLD = new WorkSlot<true>();

/** Where every failure that is the server's own goes: to the log, and to the app's `report`. */
export class Faults {
  private readonly reportedOutages = new WeakSet<Outage>();

  constructor(
    private readonly log: Log,
    private readonly report?: Report,
  ) {}

  /** Records that `error` caused a 5xx response. Only the first error of a request is recorded. */
  ofResponse(exchange: Exchange, error: unknown, level?: 'warn'): void {
    if (isFirst(exchange)) this.inBackground(`${exchange.label} failed`, error, exchange, level);
  }

  /** Records that an app filter answered `error` with a 5xx. Logging is left to that filter. */
  ofFilter(exchange: Exchange, error: unknown): void {
    if (isFirst(exchange)) this.tell(error, exchange);
  }

  /** A failure that no client sees. */
  inBackground(message: string, error: unknown, work?: Work, level?: 'warn'): void {
    const exchange = work instanceof Exchange ? work : undefined;
    if (outageBehind(error)) return this.tell(error, exchange);
    const id = exchange && (requestIdOf(exchange) ?? offeredRequestId(exchange.headers));
    const line = id ? `${message} (request ${id})` : message;
    if (level) this.log.warn(`${line}: ${messageOf(error)}`);
    else this.log.error(line, error);
    this.tell(error, exchange);
  }

  private tell(error: unknown, exchange?: Exchange): void {
    const { report } = this;
    if (!report) return;
    const outage = outageBehind(error);
    if (outage && this.reportedOutages.has(outage)) return;
    if (outage) this.reportedOutages.add(outage);
    const tell = (): void =>
      contain(
        () => report(error, exchange),
        (failure) => this.log.error('errors.report failed', failure),
      );
    // Deferred until the response is written, but still in the request's async context.
    setImmediate(tell);
  }
}

function outageBehind(error: unknown): Outage | undefined {
  return attempt(() => {
    const cause = dig(error, ['cause']);
    return cause instanceof Outage ? cause : undefined;
  }, undefined);
}

function isFirst(exchange: Exchange): boolean {
  return !exchange.get(IS_TOLD) && exchange.set(IS_TOLD, true);
}
