import type { Attributes, Counter, Histogram, Meter, TraceAPI } from '@opentelemetry/api';
import type { CacheResult, Observer, Site } from '../core/model/observer.js';

/** In seconds, as OpenTelemetry's conventions for HTTP advise. */
const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

/** @internal Records what the policies do. No attribute holds anything that a client chose. */
export class Instruments implements Observer {
  readonly requests: Histogram;
  private readonly calls: Histogram;
  private readonly cacheRequests: Counter;
  private readonly refusals: Counter;
  private readonly retries: Counter;
  private readonly timeouts: Counter;

  constructor(
    meter: Meter,
    private readonly trace: TraceAPI,
  ) {
    const seconds = (name: string, description: string): Histogram =>
      meter.createHistogram(name, {
        description,
        unit: 's',
        advice: { explicitBucketBoundaries: BUCKETS },
      });
    const counter = (name: string, unit: string, description: string): Counter =>
      meter.createCounter(name, { unit, description });
    this.requests = seconds('reroute.request.duration', 'Duration of HTTP requests');
    this.calls = seconds('reroute.call.duration', 'Duration of calls under @Measure');
    this.cacheRequests = counter(
      'reroute.cache.requests',
      '{request}',
      'Requests and calls under @Cache',
    );
    this.refusals = counter(
      'reroute.refusals',
      '{refusal}',
      'Requests and calls that a policy refused',
    );
    this.retries = counter('reroute.retries', '{retry}', 'Runs after the first under @Retry');
    this.timeouts = counter('reroute.timeouts', '{timeout}', 'Deadlines that passed');
  }

  cache(site: Site, outcome: CacheResult): void {
    this.cacheRequests.add(1, { ...attributesOf(site), outcome });
    // A request may call many cached methods, and its span has room for its own outcome.
    const span = this.trace.getActiveSpan();
    if ('route' in site) span?.setAttribute('reroute.cache.outcome', outcome);
    else span?.addEvent('reroute.cache', { ...attributesOf(site), outcome });
  }

  refusal(site: Site, policy: string): void {
    const attributes = { ...attributesOf(site), policy };
    this.refusals.add(1, attributes);
    this.trace.getActiveSpan()?.addEvent('reroute.refusal', attributes);
  }

  retry(site: Site, attempt: number, errorClass: string): void {
    this.retries.add(1, attributesOf(site));
    this.trace
      .getActiveSpan()
      ?.addEvent('reroute.retry', { ...attributesOf(site), attempt, 'error.type': errorClass });
  }

  timeout(site: Site): void {
    this.timeouts.add(1, attributesOf(site));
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
