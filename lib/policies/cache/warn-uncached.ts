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

export const BEHIND_ACCESS_RULE = `it passed a provider's @Requires, which a hit would skip for other callers. Put @Cache on that provider's method`;
