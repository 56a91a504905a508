// Remembers refused callers, so that they stay refused while the store is down.
import { LRUCache } from 'lru-cache';
import type { Clock } from '../../util/clock.js';
import type { Rate } from './rate.js';
import type { Verdict } from './sliding-window.js';

interface Outcome {
  readonly verdict: Verdict;
  readonly held: number;
}

interface Refusal extends Outcome {
  readonly limit: number;
  readonly cost: number;
  readonly until: number;
}

/** The callers whom the shared store has refused, so that an outage does not give them a new budget. */
export class RecentRefusals {
  private readonly byBudget: LRUCache<string, Refusal>;

  constructor(
    private readonly clock: Clock,
    maxKeys = 100_000,
  ) {
    // `max` would allocate all of its places at once.
    this.byBudget = new LRUCache({ maxSize: maxKeys, sizeCalculation: () => 1 });
  }

  note<Answer extends Outcome>(budget: string, rate: Rate, cost: number, answer: Answer): Answer {
    const { verdict, held } = answer;
    if (verdict.isBlocked) {
      const until = this.clock.now() + (verdict.timeToBlockExpire || verdict.timeToExpire) * 1000;
      this.byBudget.set(budget, { verdict, held, limit: rate.count, cost, until });
    } else if (cost >= (this.byBudget.peek(budget)?.cost ?? Infinity)) this.byBudget.delete(budget);
    return answer;
  }

  forget(budget: string): void {
    this.byBudget.delete(budget);
  }

  /** The refusal that the store would repeat, if we know of one. */
  recall(budget: string, rate: Rate, cost: number): (Outcome & { refund(): void }) | undefined {
    const known = this.byBudget.get(budget);
    const seconds = known ? (known.until - this.clock.now()) / 1000 : 0;
    if (!known || seconds <= 0 || cost < known.cost || rate.count > known.limit) return undefined;
    const verdict = { ...known.verdict, timeToExpire: seconds, timeToBlockExpire: seconds };
    return { verdict, held: known.held, refund() {} };
  }
}
