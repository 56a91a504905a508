// Records which provider `@Requires` checks a request has passed, so that caches do not give a
// protected result to another caller.
import type { App } from './app.js';
import { WorkSlot } from './slots.js';
import type { Work } from './work.js';

/** One run of a provider's access rule. */
export interface AccessCheck {
  /** Runs the check again for the current caller. It rejects if that caller is denied. */
  readonly repeat: () => Promise<void>;
  hasPassed: boolean;
}

/** Stands for a read of the user. No other caller passes it. */
export const USER_READ: AccessCheck = {
  repeat: () => Promise.reject(new Error('The result is for one user')),
  hasPassed: false,
};

interface Link {
  next?: Link & { readonly check: AccessCheck };
}

/** A subscription or a `runAs` may never end. So a caller holds only its last check, and a watcher those since it began. */
const LAST_CHECK = new WorkSlot<Link>();

export function noteAccessCheck(request: Work, check: AccessCheck): void {
  const last = request.get(LAST_CHECK);
  if (!last) return;
  last.next = { check };
  request.set(LAST_CHECK, last.next);
}

/** Gives a function that lists the checks which the present request has run since this call. */
export function watchAccessChecks(app: App | undefined): () => readonly AccessCheck[] {
  const request = app?.currentRequest?.() as Work | undefined;
  const start = request && (request.get(LAST_CHECK) ?? request.set(LAST_CHECK, {}));
  return () => {
    const checks: AccessCheck[] = [];
    for (let link = start?.next; link; link = link.next) checks.push(link.check);
    return checks;
  };
}
