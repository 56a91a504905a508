import { Injectable } from '@nestjs/common';
import { createHistogram, type RecordableHistogram } from 'node:perf_hooks';

/** One day in microseconds. A longer call counts as this long. */
const LONGEST = 86_400_000_000;

/** Times are in milliseconds, to within 1%. */
export interface MethodMetrics {
  /** How many calls have ended, failed ones included. */
  calls: number;
  /** How many calls threw or rejected. */
  errors: number;
  /** The median duration. */
  p50: number;
  /** The duration that 95% of calls stay within. */
  p95: number;
  /** The duration that 99% of calls stay within. */
  p99: number;
  /** The longest duration. */
  max: number;
}

/** Inject it to read what `@Measure()` has counted. */
@Injectable()
export class RerouteMetrics {
  // A histogram has a fixed size, however many calls it counts.
  private readonly methods = new Map<string, { errors: number; times: RecordableHistogram }>();

  /** By `Class.method`, for this instance since it started. */
  snapshot(): Record<string, MethodMetrics> {
    const entries = [...this.methods].map(([name, { errors, times }]) => {
      const [p50, p95, p99, max] = [50, 95, 99, 100].map((rank) => times.percentile(rank) / 1000);
      return [name, { calls: times.count, errors, p50, p95, p99, max }] as const;
    });
    return Object.fromEntries(entries);
  }

  /** @internal */
  record(name: string, ms: number, failed: boolean): void {
    let method = this.methods.get(name);
    if (!method) {
      method = { errors: 0, times: createHistogram({ highest: LONGEST, figures: 2 }) };
      this.methods.set(name, method);
    }
    method.times.record(Math.min(Math.max(Math.round(ms * 1000), 1), LONGEST));
    if (failed) method.errors++;
  }
}
