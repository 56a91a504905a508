import { type ThrottlerStorage, ThrottlerStorageService } from '@nestjs/throttler';
import type { Log } from '../../core/model/log.js';
import { ApiException } from '../../errors/api.exception.js';
import type { CircuitBreaker } from '../../stores/circuit-breaker.js';
import type { ExternalStores } from '../../stores/external-stores.js';
import type { Clock } from '../../util/clock.js';
import { checkOptions, COUNT, FLAG, kind, withMethod } from '../../util/option-kinds.js';
import { digest } from '../../util/text.js';
import type { Awaitable } from '../../util/values.js';
import { MemoryRateLimitStorage } from './memory-rate-limit.storage.js';
import type { Rate } from './rate.js';
import type { Verdict } from './sliding-window.js';

export interface RateLimitModuleOptions {
  /** What `perIp` is for a limit that does not say. Default: false. */
  perIp?: boolean;
  /** Where hits are counted. Default: Redis if the module has it, and else this process. */
  storage?: ThrottlerStorage;
  /** The most keys that are counted in memory. Default: 100,000. */
  maxKeys?: number;
  /** While the storage fails: count in memory, let all pass, or answer 503. Default: `'local'`. */
  onStoreError?: 'local' | 'allow' | 'deny';
}

/** A storage outside this object's memory, and the circuit that guards it. */
export interface SharedCounter {
  readonly storage: ThrottlerStorage;
  readonly circuit: CircuitBreaker;
}

/** Counts hits for routes and providers alike, and decides what a failing storage means. */
export class RateLimiter {
  private local?: MemoryRateLimitStorage;
  private readonly shared?: SharedCounter;
  private readonly blocks: boolean;

  constructor(
    readonly options: RateLimitModuleOptions,
    private readonly clock: Clock,
    private readonly log: Log,
    private readonly external: ExternalStores,
    redis?: SharedCounter,
  ) {
    const { storage } = checkOptions('rateLimit', options, {
      perIp: FLAG,
      storage: withMethod('increment', 'a ThrottlerStorage'),
      maxKeys: COUNT,
      onStoreError: kind(`'local', 'allow' or 'deny'`, (value) =>
        ['local', 'allow', 'deny'].includes(value as string),
      ),
    });
    const probe = async (): Promise<unknown> =>
      storage?.increment(`${external.prefix}probe`, 1000, 1000, 1000, 'default');
    this.shared = storage ? { storage, circuit: external.open('rateLimit.storage', probe) } : redis;
    // To these, a block of zero means none. Others would fail on it, or reset the count.
    const shared = this.shared?.storage;
    this.blocks = !(shared && ('slides' in shared || shared instanceof ThrottlerStorageService));
  }

  get circuit(): CircuitBreaker | undefined {
    return this.shared?.circuit;
  }

  /** Counts one hit against `budget`. Undefined if it passes uncounted. */
  hit(budget: string, rate: Rate): Awaitable<Verdict | undefined> {
    if (!this.shared) return this.hitLocally(budget, rate);
    const { storage, circuit } = this.shared;
    const key = `${this.external.prefix}limit:${digest(budget)}`;
    const blockFor = this.blocks ? rate.window : 0;
    return circuit
      .run(() => storage.increment(key, rate.window, rate.count, blockFor, 'default'))
      .catch(() => this.hitWithoutStore(budget, rate));
  }

  private hitLocally(budget: string, rate: Rate): Verdict {
    this.local ??= new MemoryRateLimitStorage({
      maxKeys: this.options.maxKeys,
      now: () => this.clock.now(),
      warn: (message) => this.log.warn(message),
    });
    return this.local.hit(budget, rate.window, rate.count, 0);
  }

  private hitWithoutStore(budget: string, rate: Rate): Verdict | undefined {
    const { onStoreError = 'local' } = this.options;
    if (onStoreError === 'deny') {
      throw new ApiException(503, 'The rate limit store is unavailable', {
        code: 'STORE_UNAVAILABLE',
      });
    }
    return onStoreError === 'local' ? this.hitLocally(budget, rate) : undefined;
  }
}
