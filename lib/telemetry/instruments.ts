import type { Attributes, Counter, Histogram, Meter, TraceAPI } from '@opentelemetry/api';
import type {
  CacheResult,
  Counter as PolicyCounter,
  Observer,
  Site,
} from '../core/model/observer.js';

/** In seconds, as OpenTelemetry's conventions for HTTP advise. */
const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

/** @internal Records what the policies do. No attribute holds anything that a client chose. */
export class Instruments implements Observer {
  readonly requests: Histogram;
  private readonly calls: Histogram;
  private readonly cacheRequests: Counter;
  private readonly counters = new Map<PolicyCounter, Counter>();

  constructor(
    private readonly meter: Meter,
    private readonly trace: TraceAPI,
  ) {
    const seconds = (name: string, description: string): Histogram =>
      meter.createHistogram(name, {
        description,
        unit: 's',
        advice: { explicitBucketBoundaries: BUCKETS },
      });
    this.requests = seconds('reroute.request.duration', 'Duration of HTTP requests');
    this.calls = seconds('reroute.call.duration', 'Duration of calls under @Measure');
    this.cacheRequests = meter.createCounter('reroute.cache.requests', {
      unit: '{request}',
      description: 'Requests and calls under @Cache',
    });
  }

  cache(site: Site, outcome: CacheResult): void {
    this.cacheRequests.add(1, { ...attributesOf(site), outcome });
    // A request may call many cached methods, and its span has room for its own outcome.
    const span = this.trace.getActiveSpan();
    if ('route' in site) span?.setAttribute('reroute.cache.outcome', outcome);
    else span?.addEvent('reroute.cache', { ...attributesOf(site), outcome });
  }

  count(described: PolicyCounter, site: Site, attributes?: Attributes, details?: Attributes): void {
    const { name, unit, description, event } = described;
    if (!this.counters.has(described)) {
      this.counters.set(described, this.meter.createCounter(name, { unit, description }));
    }
    const all = { ...attributesOf(site), ...attributes };
    this.counters.get(described)!.add(1, all);
    if (event) this.trace.getActiveSpan()?.addEvent(event, { ...all, ...details });
  }

  call(site: Site, ms: number, errorClass?: string): void {
    this.calls.record(ms / 1000, {
      ...attributesOf(site),
      ...(errorClass && { 'error.type': errorClass }),
    });
  }
}

function attributesOf(site: Site): Attributes {
  return 'route' in site ? { 'http.route': site.route } : { 'code.function.name': site.method };
}
