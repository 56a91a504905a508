import { type Log, messageOf } from '../core/model/log.js';
import { within } from '../util/within.js';

const PROBE_EVERY = 250;
/** A probe that has no answer by now is given up, and another is sent. */
const PROBE_PATIENCE = 5000;

class StoreUnavailableError extends Error {
  override readonly name = 'StoreUnavailableError';
}

/**
 * Stands between requests and one store. No call waits longer than the timeout. After a failure
 * calls are refused at once, and a probe in the background finds out when the store is back.
 */
export class CircuitBreaker {
  private failure?: StoreUnavailableError;
  private timer?: NodeJS.Timeout;
  private closed = false;
  private readonly recoveryListeners: Array<() => void> = [];

  constructor(
    readonly name: string,
    private readonly timeout: number,
    private readonly probe: () => Promise<unknown>,
    private readonly log: Log,
  ) {}

  get healthy(): boolean {
    return !this.failure;
  }

  /** Rejects with a `StoreUnavailableError`, and with nothing else. */
  run<T>(operation: () => Promise<T>): Promise<T> {
    if (this.failure) return Promise.reject(this.failure);
    return within(this.timeout, operation).catch((error: unknown) => {
      throw this.fail(error);
    });
  }

  /** Brings `healthy` up to date. */
  async check(): Promise<void> {
    await this.run(this.probe).catch(() => {});
  }

  fail(cause: unknown): StoreUnavailableError {
    if (this.failure) return this.failure;
    const message = `${this.name} is unavailable: ${messageOf(cause)}`;
    this.failure = new StoreUnavailableError(message, { cause });
    if (!this.closed) this.log.warn(message);
    this.probeSoon();
    return this.failure;
  }

  onRecovery(listener: () => void): void {
    this.recoveryListeners.push(listener);
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
  }

  private probeSoon(): void {
    if (!this.closed) this.timer = setTimeout(() => void this.probeNow(), PROBE_EVERY).unref();
  }

  private async probeNow(): Promise<void> {
    const started = performance.now();
    try {
      await within(Math.max(PROBE_PATIENCE, this.timeout), this.probe);
    } catch {
      return this.probeSoon();
    }
    // A store that answers, but too slowly, would fail the next request again.
    if (this.closed || performance.now() - started > this.timeout) return this.probeSoon();
    this.failure = undefined;
    this.log.info(`${this.name} has recovered`);
    for (const listener of this.recoveryListeners) listener();
  }
}
