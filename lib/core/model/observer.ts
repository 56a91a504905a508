/** Where a policy works: on a route, by its pattern, or on a provider's method. */
export type Site = { readonly route: string } | { readonly method: string };

export type CacheResult = 'hit' | 'miss' | 'stale' | 'bypass';

/** Is told what the policies do. An app has one only with telemetry on. */
export interface Observer {
  cache(site: Site, result: CacheResult): void;
  refusal(site: Site, policy: string): void;
  retry(site: Site, attempt: number, errorClass: string): void;
  timeout(site: Site): void;
  /** `errorClass` is set if the call failed. */
  call(site: Site, ms: number, errorClass?: string): void;
}
