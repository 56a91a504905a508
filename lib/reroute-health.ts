import { Injectable } from '@nestjs/common';
import { CacheSetup } from './cache/cache-setup.js';
import { App } from './core/app.js';
import type { StoreCircuit } from './core/store-circuit.js';
import { RateLimiter } from './rate-limit/rate-limiter.js';

type Status = 'healthy' | 'degraded';

export interface HealthReport {
  /** `degraded` means that a store fails. The app still answers. */
  status: Status;
  stores: { rateLimit: Status; cache: Status };
}

/** Inject it to report on the stores. */
@Injectable()
export class RerouteHealth {
  /** @internal */
  constructor(private readonly app: App) {}

  /** Asks each store, and waits no longer than `storeTimeout`. */
  async check(): Promise<HealthReport> {
    const circuits = [this.app.get(RateLimiter).circuit, this.app.get(CacheSetup).circuit];
    await Promise.all([...new Set(circuits)].map(async (circuit) => circuit?.check()));
    const [rateLimit, cache] = circuits.map(statusOf);
    return { status: rateLimit === 'healthy' ? cache : rateLimit, stores: { rateLimit, cache } };
  }
}

function statusOf(circuit?: StoreCircuit): Status {
  return !circuit || circuit.healthy ? 'healthy' : 'degraded';
}
