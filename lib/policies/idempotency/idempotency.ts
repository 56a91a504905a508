// Decides whether work under an idempotency key runs, is replayed or is refused.
import { randomUUID } from 'node:crypto';
import type { App } from '../../core/model/app.js';
import { Log } from '../../core/model/log.js';
import type { Counter } from '../../core/model/observer.js';
import { Settings } from '../../core/model/settings.js';
import type { Work } from '../../core/model/work.js';
import { Faults, Outage } from '../../core/request/faults.js';
import { refused } from '../../core/request/refusals.js';
import { ApiException } from '../../errors/api.exception.js';
import type { HeaderMap } from '../../platform/http/http.js';
import { type Lease, Leases, type LeaseTerms } from '../../stores/leases.js';
import { MemoryLeaseStore, StoreFullError } from '../../stores/memory-lease.store.js';
import { attempt } from '../../util/attempt.js';
import type { Clock } from '../../util/clock.js';
import { checkOptions, COUNT, PARSED } from '../../util/option-kinds.js';
import { digest } from '../../util/text.js';
import { parseSize, type Size } from '../../util/units.js';
import { within } from '../../util/within.js';
import { KEY_IN_USE, parseStored, type Result, type Stored } from './records.js';

/** The module's `idempotency` option. */
export interface IdempotencyModuleOptions {
  /** The largest response that can be replayed. Default: `'1mb'`. */
  maxResponseSize?: Size;
  /** The most keys in the memory store. Default: 100,000. */
  maxEntries?: number;
  /** The most that the memory store takes of the heap. Default: `'64mb'`. */
  maxBytes?: Size;
}

/** A handler that hangs holds its key for this long. */
const MAX_HOLD_MS = 15 * 60_000;
const ON_REDIS: LeaseTerms = {
  life: 30_000,
  maxHold: MAX_HOLD_MS,
  maxLife: Number.MAX_SAFE_INTEGER,
};
/** In memory, a lease cannot outlive its holder. */
const IN_MEMORY: LeaseTerms = { ...ON_REDIS, life: MAX_HOLD_MS };
const RETRY_EVERY_MS = 500;

const REPLAYS: Counter = {
  name: 'reroute.idempotency.replays',
  unit: '{replay}',
  description: 'Repeats that @Idempotent answered from a record',
  event: 'reroute.replay',
};

/** One request or call with a key. */
export interface KeyedRun {
  readonly work: Work;
  /** All that tells its key from every other. */
  readonly identity: readonly unknown[];
  readonly fingerprint: string;
  /** How long its record lasts, in milliseconds. */
  readonly duration: number;
}

/** Ends the work under a key: with a result it is recorded, and without one the key is free again. It never rejects. */
export type Finish = (result: Result | undefined) => Promise<void>;

/** One app's idempotency keys, for routes and providers alike. */
export class Idempotency {
  readonly maxResponseBytes: number;
  private readonly leases: Leases;
  private readonly memory?: MemoryLeaseStore;
  /** What this process holds, or has yet to store. It counts even if Redis has lost it. */
  private readonly held = new Map<string, Stored>();
  private fullStore?: { readonly error: Error; readonly until: number };

  constructor(
    options: IdempotencyModuleOptions,
    private readonly app: App,
    private readonly clock: Clock,
    private readonly prefix: string,
    shared?: Leases,
  ) {
    const kinds = { maxResponseSize: PARSED, maxEntries: COUNT, maxBytes: PARSED };
    const {
      maxResponseSize = '1mb',
      maxEntries = 100_000,
      maxBytes = '64mb',
    } = checkOptions('idempotency', options, kinds);
    this.maxResponseBytes = parseSize(maxResponseSize, 'idempotency.maxResponseSize');
    const bytes = parseSize(maxBytes, 'idempotency.maxBytes');
    this.leases =
      shared ?? new Leases((this.memory = new MemoryLeaseStore(clock, maxEntries, bytes)));
  }

  /** Gives the function that ends the work if it may run now, or the result to replay. Otherwise it rejects with the refusal. */
  async begin(run: KeyedRun): Promise<Finish | Result> {
    const { work, identity, fingerprint } = run;
    const key = `${this.prefix}idempotency:${digest(JSON.stringify(identity))}`;
    const own: Stored = {
      fingerprint,
      holder: randomUUID(),
      expiresAt: this.clock.now() + MAX_HOLD_MS,
    };
    const isOver = (stored?: Stored): boolean =>
      Boolean(stored && stored.expiresAt <= this.clock.now());
    const taken = await this.leases
      .take(key, JSON.stringify(own), this.memory ? IN_MEMORY : ON_REDIS, (text) =>
        isOver(parseStored(text)),
      )
      .catch((error: unknown) => {
        const cause = error instanceof StoreFullError ? this.outageOfMemory() : error;
        throw refused(
          '@Idempotent',
          work,
          new ApiException(503, 'The idempotency store is unavailable', {
            code: 'STORE_UNAVAILABLE',
            cause,
          }),
        );
      });
    const known = isOver(this.held.get(key)) ? undefined : this.held.get(key);
    if (typeof taken === 'string') return this.repeat(run, known ?? parseStored(taken));
    if (known) return (taken.release(), this.repeat(run, known));
    this.held.set(key, own);
    const forget = setTimeout(() => this.forget(key, own), MAX_HOLD_MS).unref();
    return async (result) => {
      clearTimeout(forget);
      this.forget(key, own);
      if (result) await this.record(key, taken, result, run);
      else taken.release();
    };
  }

  private repeat({ work, fingerprint }: KeyedRun, stored: Stored | undefined): Result {
    const refusal = (status: number, code: string, detail: string, headers?: HeaderMap): Error =>
      refused('@Idempotent', work, new ApiException(status, detail, { code, headers }));
    if (stored && stored.fingerprint !== fingerprint) {
      throw refusal(
        422,
        'IDEMPOTENCY_KEY_REUSED',
        'This idempotency key was used for another URL or payload',
      );
    }
    if (stored?.holder) {
      throw refusal(
        409,
        KEY_IN_USE,
        'The first request with this idempotency key is still running',
        { 'Retry-After': '1' },
      );
    }
    if (!stored?.sent && !stored?.value && !stored?.error) {
      throw refusal(
        409,
        'IDEMPOTENCY_NOT_REPLAYABLE',
        'The first request with this idempotency key is done, and its response cannot be replayed',
      );
    }
    work.app?.observer?.count(REPLAYS, work.site);
    return stored;
  }

  /** Resolves when the store has the record, or has failed to take it. Then it is tried again in the background. */
  private async record(
    key: string,
    lease: Lease,
    result: Result,
    { work, fingerprint, duration }: KeyedRun,
  ): Promise<void> {
    const done: Stored = { fingerprint, expiresAt: this.clock.now() + duration };
    const whole = attempt(() => JSON.stringify({ ...done, ...result }), undefined);
    const isSmall = [result.sent, result.value].every(
      (each) =>
        (each?.body.length ?? 0) <=
        this.maxResponseBytes * (each?.kind === 'bytes' ? 4 / 3 : 1) + 3,
    );
    const text =
      whole && isSmall && (this.memory?.hasRoomFor(whole) ?? true) ? whole : JSON.stringify(done);
    const stored = parseStored(text)!;
    const giveUpAt = performance.now() + MAX_HOLD_MS;
    if (!this.held.has(key)) this.held.set(key, stored);
    const write = async (): Promise<void> => {
      try {
        if (!(await lease.finish(text, duration))) await this.leases.putIfFree(key, text, duration);
      } catch (error) {
        if (performance.now() < giveUpAt && this.app.state !== 'closed') {
          return void setTimeout(write, RETRY_EVERY_MS).unref();
        }
        this.app
          .get(Faults)
          .inBackground(
            `${work.label} could not record its result, so a repeated request would run again`,
            error,
            work,
          );
      }
      this.forget(key, stored);
    };
    await within(this.app.get(Settings).storeTimeout, write).catch(() => {});
  }

  private forget(key: string, stored: Stored): void {
    if (this.held.get(key) === stored) this.held.delete(key);
  }

  /** A full store is logged and reported once a minute. */
  private outageOfMemory(): Error {
    const now = this.clock.now();
    if (!this.fullStore || this.fullStore.until <= now) {
      const error = new Outage(
        'The idempotency store in memory is full, so new keys get 503. Use Redis, or raise idempotency.maxEntries and idempotency.maxBytes.',
      );
      this.app.get(Log).warn(error.message);
      this.fullStore = { error, until: now + 60_000 };
    }
    return this.fullStore.error;
  }
}
