import { Logger } from '@nestjs/common';
import type { ThrottlerStorage } from '@nestjs/throttler';
import { LRUCache } from 'lru-cache';
import { LOG_CONTEXT } from '../../core/model/log.js';
import { type Charged, SlidingWindow, type Verdict } from './sliding-window.js';

export interface MemoryRateLimitStorageOptions {
  /** Past this many keys, the one idle longest is forgotten. Default: 100,000. */
  maxKeys?: number;
  /** @internal */
  now?: () => number;
  /** @internal */
  warn?: (message: string) => void;
}

/** A bounded sliding window in this process. It also serves a plain `ThrottlerModule`. */
export class MemoryRateLimitStorage implements ThrottlerStorage {
  /** @internal */
  readonly slides = true;
  private readonly windows: LRUCache<string, SlidingWindow>;
  private readonly now: () => number;

  constructor(options: MemoryRateLimitStorageOptions = {}) {
    const { maxKeys = 100_000, warn = (text) => Logger.warn(text, LOG_CONTEXT) } = options;
    let warned = false;
    this.now = options.now ?? (() => Date.now());
    this.windows = new LRUCache({
      max: maxKeys,
      dispose: (window, _key, reason) => {
        if (warned || reason !== 'evict' || !window.isLive(this.now())) return;
        warned = true;
        warn(
          `Rate limits track more than ${maxKeys} keys, so the least recently used key is forgotten. ` +
            'Raise rateLimit.maxKeys, or use Redis.',
        );
      },
    });
  }

  async increment(
    key: string,
    ttl: number,
    limit: number,
    blockDuration = 0,
    throttlerName = 'default',
  ): Promise<Verdict> {
    return this.windowOf(JSON.stringify([throttlerName, key])).hit(
      this.now(),
      ttl,
      limit,
      blockDuration,
    );
  }

  /** @internal */
  charge(key: string, window: number, limit: number, cost: number): Charged {
    // Only reading a key must not evict another key.
    const hits = cost === 0 ? (this.windows.get(key) ?? new SlidingWindow()) : this.windowOf(key);
    return hits.charge(this.now(), window, limit, cost);
  }

  /** @internal */
  refund(key: string, window: number, leavesAt: number, cost: number): void {
    this.windows.peek(key)?.refund(leavesAt, window, cost);
  }

  /** @internal */
  reset(key: string): void {
    this.windows.delete(key);
  }

  private windowOf(key: string): SlidingWindow {
    let window = this.windows.get(key);
    if (!window) this.windows.set(key, (window = new SlidingWindow()));
    return window;
  }
}
