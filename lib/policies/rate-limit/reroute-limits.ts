import { isIP } from 'node:net';
import { Injectable } from '@nestjs/common';
import { App } from '../../core/model/app.js';
import { keyPart, normalizeAddress } from '../../core/request/caller.js';
import { RateLimitExceededException } from '../../errors/exceptions.js';
import { Clock } from '../../util/clock.js';
import { Mistake, show } from '../../util/mistake.js';
import { checkOptions, either, listOf, TEXT } from '../../util/option-kinds.js';
import { toList } from '../../util/values.js';
import { retryAfter } from './limit-check.js';
import { COST, fixedCharge, type Limit, type Receipt } from './limit.js';
import { needsOwnStorage, RateLimiter } from './rate-limiter.js';
import { parseRate, type Rate } from './rate.js';
import { CALENDAR_MONTH, endOfMonth } from './sliding-window.js';

/** How much of one window is used. */
export interface WindowUsage {
  /** Such as `'1000/month'`. */
  rate: string;
  /** How much the window allows. */
  limit: number;
  /** Never below zero. */
  remaining: number;
  /** Seconds until some of the budget comes back, as in `X-RateLimit-Reset`. */
  reset: number;
  /** The same, as a date. */
  resetAt: Date;
}

/** The window with the least left, and all windows, shortest first. */
export interface Usage extends WindowUsage {
  /** Every window of the limit, shortest first. */
  windows: WindowUsage[];
}

/** What `RerouteLimits` needs to know about a caller, besides the limit's name and key. */
export interface UsageOptions {
  /**
   * The caller's limit, where `@RateLimit` has a function for it. For several such limits, a list
   * in their order. Default: none.
   */
  limit?: string | readonly string[];
  /** The caller's address, where `perIp` goes with a key, or where the caller has no key. Default: none. */
  address?: string;
}

/** What `key` returns, the user's id, or the address. A limit for all callers has none. */
type Key = string | number | bigint | object | undefined;

/** The windows that `reset` clears where a function picks the limit, unless it is told the limit. */
const USUAL_RATES = ['second', 'minute', 'hour', 'day', 'week', 'month'].map((unit) =>
  parseRate(`1/${unit}`),
);

/** Inject it to read, charge and reset the limits that have a `name`. */
@Injectable()
export class RerouteLimits {
  /** @internal */
  constructor(private readonly app: App) {}

  /**
   * What a caller has left. It charges nothing.
   * @example await limits.peek('api', user.id);
   */
  async peek(name: string, key?: Key, options?: string | UsageOptions): Promise<Usage> {
    const { limiter } = this;
    const windows = await Promise.all(
      this.budgetsOf(name, key, options).map(async ({ limit, rate, groups }) => {
        const all = await Promise.all(
          groups.map((who) => limiter.peek(fixedCharge(limit, rate, 0, who).key, rate)),
        );
        return { rate, receipt: all.toSorted((a, b) => b.held - a.held)[0] };
      }),
    );
    return this.usageOf(windows);
  }

  /**
   * Charges `cost`, and gives what is left. If it does not fit, nothing is charged, and this rejects with a `RateLimitExceededException`.
   * @example await limits.consume('api', user.id, 5);
   */
  async consume(
    name: string,
    key?: Key,
    cost = 1,
    options?: string | UsageOptions,
  ): Promise<Usage> {
    if (!COST.accepts(cost)) {
      throw new Mistake(`consume() got the cost ${show(cost)}.`, `Pass ${COST.expects}.`);
    }
    const paid = new Map<string, Receipt | undefined>();
    const windows: Window[] = [];
    try {
      for (const { limit, rate, groups } of this.budgetsOf(name, key, options)) {
        // A charge that has a `cost` is given back if a store applies it after it was given up.
        const charge = fixedCharge({ ...limit, cost }, rate, cost, groups[0]);
        // Two routes may give one budget different counts. The lowest comes first.
        const receipt = paid.has(charge.key)
          ? paid.get(charge.key)
          : await this.limiter.charge(charge);
        if (receipt?.verdict.isBlocked && !limit.shadow) {
          throw new RateLimitExceededException(rate.text, retryAfter(receipt.verdict, charge));
        }
        paid.set(charge.key, receipt);
        windows.push({ rate, receipt });
      }
    } catch (error) {
      await Promise.all(
        [...paid.values()].map((receipt) =>
          receipt?.verdict.isBlocked ? undefined : receipt?.refund(cost),
        ),
      );
      throw error;
    }
    return this.usageOf(windows);
  }

  /**
   * Forgets a caller's counts, on every instance.
   * @example await limits.reset('login', email);
   */
  async reset(name: string, key?: Key, options?: string | UsageOptions): Promise<void> {
    const keys = this.budgetsOf(name, key, options, true).flatMap(({ limit, rate, groups }) =>
      groups.map((who) => fixedCharge(limit, rate, 0, who).key),
    );
    await Promise.all([...new Set(keys)].map((each) => this.limiter.reset(each)));
  }

  private get limiter(): RateLimiter {
    const limiter = this.app.get(RateLimiter);
    if (!limiter.keepsLedger) throw needsOwnStorage('RerouteLimits needs');
    return limiter;
  }

  /** Shortest window first. The first of `groups` is the one to charge. */
  private budgetsOf(
    name: string,
    key: Key,
    options: string | UsageOptions = {},
    isReset = false,
  ): Array<{ limit: Limit; rate: Rate; groups: string[] }> {
    const { limit: given, address } =
      typeof options === 'string'
        ? ({ limit: options } as UsageOptions)
        : checkOptions('RerouteLimits', options, {
            limit: either(TEXT, listOf(TEXT)),
            address: TEXT,
          });
    const limits = this.limiter.named.get(name, isReset);
    const rates = toList(given).map(parseRate);
    const picked = [...new Set(limits.filter(({ rate }) => typeof rate === 'function'))];
    if (!isReset && picked.length > 0 && rates.length !== picked.length) {
      throw new Mistake(
        `A function picks the limit "${name}", and there is no request to ask it about.`,
        `Pass the caller's limit, such as { limit: '1000/month' }${picked.length > 1 ? `, as a list of ${picked.length}` : ''}.`,
      );
    }
    if (picked.length === 0 && rates.length > 0) {
      throw new Mistake(
        `The limit "${name}" is fixed, so no other can be passed.`,
        'Remove the option "limit" from this call.',
      );
    }
    const ratesOf = (limit: Limit): readonly Rate[] =>
      typeof limit.rate !== 'function'
        ? [limit.rate]
        : isReset
          ? [...rates, ...USUAL_RATES, ...this.limiter.named.ratesSeen(name)]
          : [rates[picked.indexOf(limit)]];
    return limitsFor(limits, key, address, isReset)
      .flatMap((limit) =>
        ratesOf(limit).map((rate) => ({ limit, rate, groups: groupsOf(limit, key, address) })),
      )
      .toSorted((a, b) => a.rate.window - b.rate.window || a.rate.count - b.rate.count);
  }

  private usageOf(found: readonly Window[]): Usage {
    const now = this.app.get(Clock).now();
    const windows = found.map(({ rate, receipt }): WindowUsage => {
      const resetAt =
        rate.window === CALENDAR_MONTH
          ? endOfMonth(now)
          : now + (receipt?.verdict.timeToExpire ?? 0) * 1000;
      const remaining = Math.max(0, rate.count - (receipt?.held ?? 0));
      return {
        rate: rate.text,
        limit: rate.count,
        remaining,
        reset: Math.ceil((resetAt - now) / 1000),
        resetAt: new Date(resetAt),
      };
    });
    const [tightest] = windows.toSorted((a, b) => a.remaining - b.remaining || b.reset - a.reset);
    return { ...tightest, windows };
  }
}

interface Window {
  readonly rate: Rate;
  /** Undefined if it passed uncounted. */
  readonly receipt?: Receipt;
}

function isKeyed({ perUser, key }: Limit): boolean {
  return perUser || key !== undefined;
}

/** The limits of one name that a caller's key and address reach. */
function limitsFor(
  limits: Limit[],
  key: Key,
  address: string | undefined,
  isReset: boolean,
): Limit[] {
  const hasKey = keyPart(key) !== '';
  const isByAddress = (limit: Limit): boolean => limit.perIp && !isKeyed(limit);
  const lacksAddress = hasKey && !address && !isIP(String(key)) && limits.some(isKeyed);
  if (!isReset) {
    const other = lacksAddress && limits.find(isByAddress);
    if (!other) return limits;
    throw new Mistake(
      `The limit "${other.name}" counts each key, and also each address.`,
      'Pass { address } too.',
    );
  }
  // To unlock one caller must not unlock all.
  const shared = limits.filter((limit) => !limit.perIp && !isKeyed(limit));
  if (!hasKey && !address) return shared.length > 0 ? shared : limits;
  const own = limits.filter(
    (limit) => !shared.includes(limit) && !(lacksAddress && isByAddress(limit)),
  );
  return own.length > 0 ? own : limits;
}

/** The groups that `key` may stand for. A limit with a key counts by address when a request has none. */
function groupsOf(limit: Limit, key: Key, address?: string): string[] {
  const { perIp, perUser, name } = limit;
  if (!isKeyed(limit) && !perIp) return [''];
  const who = keyPart(key);
  if (!who && !address) {
    throw new Mistake(
      `The limit "${name}" has a budget for each caller, and no key was passed.`,
      `Pass the key of the caller: the value that the option "key" returns, the user's id, or the IP address.`,
    );
  }
  const asAddress = normalizeAddress(address ?? String(key));
  if (!who || !isKeyed(limit)) return [asAddress];
  if (perIp) {
    if (address) return [`${who} ${asAddress}`];
    throw new Mistake(
      `The limit "${name}" counts each key at each address.`,
      'Pass { address } too.',
    );
  }
  if (typeof key !== 'string' || !isIP(key)) return [who];
  return perUser ? [normalizeAddress(key), who] : [who, normalizeAddress(key)];
}
