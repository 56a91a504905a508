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

/** By error, so that a provider's refusal is known to the request that it ends. */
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
