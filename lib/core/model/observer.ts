// The interface through which policies report to telemetry.

/** Where a policy runs: a route, identified by its pattern, or a provider method. */
export type Site = { readonly route: string } | { readonly method: string };

export type CacheResult = 'hit' | 'miss' | 'stale' | 'bypass';

type Attributes = Readonly<Record<string, string | number>>;

/** A counter that a policy defines for itself. */
export interface Counter {
  readonly name: string;
  readonly unit: string;
  readonly description: string;
  /** If set, each count also adds an event of this name to the active span. */
  readonly event?: string;
}

/** Receives events from the policies. An app has an observer only when telemetry is on. */
export interface Observer {
  cache(site: Site, result: CacheResult): void;
  /** Adds one to a policy's counter. `details` go only to the span. No attribute may hold what a client chose. */
  count(counter: Counter, site: Site, attributes?: Attributes, details?: Attributes): void;
  /** `errorClass` is set if the call failed. */
  call(site: Site, ms: number, errorClass?: string): void;
}
