import { type AccessCheck, USER_READ } from '../../core/model/access-checks.js';
import type { App } from '../../core/model/app.js';
import { Log } from '../../core/model/log.js';

const warned = new WeakMap<App, Set<string>>();

/** Says once for a route or method that an answer was not kept. A reason may differ by the data. */
export function warnUncached(app: App, label: string, reason: string): void {
  const labels = warned.get(app) ?? new Set<string>();
  if (labels.has(label)) return;
  warned.set(app, labels.add(label));
  app.get(Log).warn(`${label}: @Cache did not keep an answer, as ${reason}.`);
}

/** Why an answer that was made with these checks is not for other callers. Undefined if it is. */
export function whyNotShared(checks: readonly AccessCheck[]): string | undefined {
  if (checks.length === 0) return undefined;
  return checks.includes(USER_READ)
    ? 'it read currentUser(), and a hit would go to other callers. Cache a method that takes the user as an argument'
    : `it passed a provider's @Requires, which a hit would skip for other callers. Put @Cache on that provider's method`;
}
