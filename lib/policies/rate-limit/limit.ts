import type { Work } from '../../core/model/work.js';
import { groupOf } from '../../core/request/caller.js';
import type { StoreErrorRule } from '../../stores/external-stores.js';
import { at, Mistake } from '../../util/mistake.js';
import { kind } from '../../util/option-kinds.js';
import type { Awaitable } from '../../util/values.js';
import { parseRate, type Rate } from './rate.js';
import type { Verdict } from './sliding-window.js';

/** One declared limit. `Args` is what its callbacks get. */
export interface Limit<Args extends unknown[] = unknown[]> {
  readonly name?: string;
  /** Identifies the route or shared budget, and this limit's position among similar limits. */
  readonly budget: string;
  readonly rate: Rate | ((...args: Args) => unknown);
  readonly perIp: boolean;
  readonly perUser: boolean;
  readonly key?: (...args: Args) => unknown;
  readonly skip?: (...args: Args) => unknown;
  readonly cost?: number | ((...args: Args) => unknown);
  readonly count: 'all' | 'failures' | 'successes';
  readonly isFailure?: (outcome: never, ...args: Args) => unknown;
  readonly shadow: boolean;
  readonly onStoreError?: StoreErrorRule;
}

/** The request or call that a limit counts, and where the result is reported. */
export interface LimitedCall {
  readonly args: unknown[];
  /** What the request or call has been charged so far, where that may be given back. */
  readonly work: Work;
  onReceipt?(receipt: Receipt, charge: Charge): void;
}

/** A charge that was made or refused. */
export interface Receipt {
  readonly verdict: Verdict;
  /** How much of the limit is used. */
  readonly held: number;
  /** Gives back `amount` of the charge. It never fails. */
  refund(amount: number): Awaitable<void>;
}

/** What one limit asks of one request. */
export interface Charge {
  readonly limit: Limit;
  readonly key: string;
  readonly rate: Rate;
  readonly cost: number;
}

export const COST = kind(
  'a whole number from 0 up',
  (value) => Number.isSafeInteger(value) && Number(value) >= 0,
);

/** Whether its charge depends on more than the address. */
export function hasCallback({ rate, key, skip, cost, perUser }: Limit): boolean {
  return perUser || [rate, key, skip, cost].some((each) => typeof each === 'function');
}

// The count is no part of the key, so a caller who changes plan keeps the hits so far.
export function fixedCharge(
  limit: Limit,
  rate = limit.rate as Rate,
  cost = (limit.cost ?? 1) as number,
  who = '',
): Charge {
  return { limit, key: `${limit.budget} ${rate.window} ${who}`, rate, cost };
}

/** Undefined if the limit skips this request or call. */
export async function chargeOf(
  limit: Limit,
  limited: LimitedCall,
  label: string,
): Promise<Charge | undefined> {
  if (await limit.skip?.(...limited.args)) return undefined;
  let { rate } = limit;
  if (typeof rate === 'function') {
    const text = await rate(...limited.args);
    rate = at(label, () => parseRate(text));
  }
  const cost =
    typeof limit.cost === 'function' ? await limit.cost(...limited.args) : (limit.cost ?? 1);
  if (!COST.accepts(cost)) {
    const shown = typeof cost === 'number' ? cost : `of type ${typeof cost}`;
    throw new Mistake(`${label}: the cost of @RateLimit is ${shown}.`, `Return ${COST.expects}.`);
  }
  return fixedCharge(limit, rate, cost as number, await groupOf(limit, limited.work, limited.args));
}
