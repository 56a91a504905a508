import { type Log, messageOf } from '../core/model/log.js';
import { Outage } from '../core/request/faults.js';
import { within } from '../util/within.js';
import { LateCallError, Watchdog } from './watchdog.js';

const PROBE_EVERY = 250;
/** A probe that has no answer by now is given up, and another is sent. */
const PROBE_TIMEOUT_MS = 5000;

class StoreUnavailableError extends Outage {
  override readonly name = 'StoreUnavailableError';
}

/** Stands between requests and a store, so that a store which fails costs them no time. */
export interface Circuit {
  readonly healthy: boolean;
  /** Rejects with a `StoreUnavailableError`, and with nothing else. On a Cluster, `key` picks the shard. */
  run<T>(operation: () => Promise<T>, key?: string): Promise<T>;
  /** Brings `healthy` up to date. */
  check(): Promise<void>;
  onRecovery(listener: () => void): void;
}

/**
 * The circuit of one server. It opens when the server answers with an error, or stops answering. Calls
 * are then refused at once, and a probe in the background finds out when the server is back.
 */
export class CircuitBreaker implements Circuit {
  private failure?: StoreUnavailableError;
  /** One shared outage for all calls that timed out while the circuit was closed. */
  private lateness?: StoreUnavailableError;
  private timer?: NodeJS.Timeout;
  private closed = false;
  private readonly watchdog: Watchdog;
  private readonly recoveryListeners: Array<() => void> = [];

  constructor(
    readonly name: string,
    timeout: number,
    private readonly probe: () => Promise<unknown>,
    private readonly log: Log,
    bytesReceived?: () => number,
  ) {
    this.watchdog = new Watchdog(timeout, bytesReceived);
  }

  get healthy(): boolean {
    return !this.failure;
  }

  run<T>(operation: () => Promise<T>): Promise<T> {
    if (this.failure) return Promise.reject(this.failure);
    return this.watchdog.watch(operation).catch((error: unknown) => {
      throw error instanceof LateCallError ? this.late(error) : this.fail(error);
    });
  }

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

  private late(cause: Error): StoreUnavailableError {
    const message = `${this.name} answers some calls, and gave others ${cause.message}`;
    if (!this.closed) this.log.warnOnce(message);
    return (this.lateness ??= new StoreUnavailableError(message, { cause }));
  }

  private probeSoon(): void {
    if (!this.closed) this.timer = setTimeout(() => void this.probeNow(), PROBE_EVERY).unref();
  }

  private async probeNow(): Promise<void> {
    let probing: Promise<unknown> | undefined;
    try {
      await this.watchdog.watch(() => (probing = this.probe()));
    } catch {
      // One probe at a time. A store that answers too slowly would fail the next request again.
      await within(PROBE_TIMEOUT_MS, async () => probing).catch(() => {});
      return this.probeSoon();
    }
    if (this.closed) return;
    this.lateness = undefined;
    this.failure = undefined;
    this.log.info(`${this.name} has recovered`);
    for (const listener of this.recoveryListeners) listener();
  }
}
