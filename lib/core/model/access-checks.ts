// A result that a provider's `@Requires` let through is not for every caller. The caches learn that here.
import type { App } from './app.js';
import { WorkSlot } from './slots.js';
import type { Work } from './work.js';

/** One run of a provider's access rule. */
export interface AccessCheck {
  /** Checks whoever is the caller now. It rejects if that caller may not pass. */
  readonly repeat: () => Promise<void>;
  hasPassed: boolean;
}

const CHECKS = new WorkSlot<AccessCheck[]>();

export function noteAccessCheck(request: Work, check: AccessCheck): void {
  (request.get(CHECKS) ?? request.set(CHECKS, [])).push(check);
}

/** Gives a function that lists the checks which the present request has run since this call. */
export function watchAccessChecks(app: App | undefined): () => readonly AccessCheck[] {
  const request = app?.currentRequest?.() as Work | undefined;
  const before = request?.get(CHECKS)?.length ?? 0;
  return () => request?.get(CHECKS)?.slice(before) ?? [];
}
