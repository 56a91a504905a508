// Records which policy refused a request, for the request log and metrics.
import type { Counter } from '../model/observer.js';
import { REFUSED_BY } from '../model/seams.js';
import type { Work } from '../model/work.js';
import { Exchange } from './exchange.js';

const REFUSALS: Counter = {
  name: 'reroute.refusals',
  unit: '{refusal}',
  description: 'Requests and calls that a policy refused',
  event: 'reroute.refusal',
};

/** Keyed by error, so that a refusal in a provider can be traced to the request that it ends. */
const refusers = new WeakMap<object, string>();

/** Takes note that `policy` refuses `work`, and gives back the error to throw. */
export function refused<Refusal extends object>(
  policy: string,
  work: Work,
  error: Refusal,
): Refusal {
  refusers.set(error, policy);
  if (work instanceof Exchange) work.set(REFUSED_BY, policy);
  work.app?.observer?.count(REFUSALS, work.site, { policy });
  return error;
}

export function noteRefusal(error: unknown, exchange: Exchange): void {
  const policy = refusers.get(error as object);
  if (policy) exchange.set(REFUSED_BY, policy);
}
