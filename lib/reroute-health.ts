import { Injectable } from '@nestjs/common';
import { App } from './core/model/app.js';
import { CacheSetup } from './policies/cache/cache-setup.js';
import { RateLimiter } from './policies/rate-limit/rate-limiter.js';
import type { Circuit } from './stores/circuit-breaker.js';

type Status = 'healthy' | 'degraded';

/** What `RerouteHealth.check()` returns. */
export interface HealthReport {
  /** `degraded` means that a store fails. The app still answers. */
  status: Status;
  /** The state of each store. A store in memory is always healthy. */
  stores: { rateLimit: Status; cache: Status };
}

/** Inject it to report on the stores. */
@Injectable()
export class RerouteHealth {
  /** @internal */
  constructor(private readonly app: App) {}

  /** Asks each store, and waits no longer than `storeTimeout`. */
  async check(): Promise<HealthReport> {
    const external = [this.app.get(RateLimiter).circuit, this.app.get(CacheSetup).circuit];
    await Promise.all([...new Set(external)].map(async (circuit) => circuit?.check()));
    const [rateLimit, cache] = external.map(statusOf);
    return { status: rateLimit === 'healthy' ? cache : rateLimit, stores: { rateLimit, cache } };
  }
}

function statusOf(circuit?: Circuit): Status {
  return !circuit || circuit.healthy ? 'healthy' : 'degraded';
}
