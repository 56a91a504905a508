import { types } from 'node:util';
import { type AccessCheck, USER_READ, watchAccessChecks } from '../core/model/access-checks.js';
import { Log } from '../core/model/log.js';
import { ownerOfInstance, trackOwner } from '../core/wiring/instance-owner.js';
import type { PolicyDecorator } from '../core/wiring/policy-decorator.js';
import { argumentKey } from '../util/argument-key.js';
import { classChain } from '../util/classes.js';
import { Clock } from '../util/clock.js';
import { Mistake } from '../util/mistake.js';
import { checkOptions, COUNT, PARSED } from '../util/option-kinds.js';
import { type Duration, parseDuration } from '../util/units.js';
import { isObject } from '../util/values.js';
import { wrapping } from './around.decorator.js';

/** The options of `@Memoize()`. */
export interface MemoizeOptions {
  /** The most results that one instance keeps. The one used longest ago goes first. Default: 1,000. */
  max?: number;
  /** How long a result is kept. Default: for ever. */
  duration?: Duration;
}

/** The counts of one `@Memoize` method on one instance. */
export interface MemoizeInfo {
  /** Calls that got a kept result. */
  hits: number;
  /** Calls for which the method ran. */
  misses: number;
  /** How many results are kept now. */
  size: number;
}

interface Kept {
  readonly value: unknown;
  readonly expiresAt: number;
  /** The access rules that the call ran, once it has ended. Undefined if its result is for its caller alone. */
  checks?: Promise<readonly AccessCheck[] | undefined>;
}

/** What one instance keeps for one method. A `Map` keeps the order in which its keys were set. */
class Memo {
  hits = 0;
  misses = 0;
  readonly results = new Map<string, Kept>();
}

/** By class, method and instance. */
const memos = new WeakMap<object, Map<string, WeakMap<object, Memo>>>();

/**
 * Keeps a method's results for each instance, by its arguments. It needs no app, and stays synchronous.
 * @example @Memoize({ max: 100, duration: '5m' })
 */
export function Memoize(options: MemoizeOptions = {}): PolicyDecorator {
  return wrapping('@Memoize', ({ owner, key: name }) => {
    const { max = 1000, duration } = checkOptions('@Memoize', options, {
      max: COUNT,
      duration: PARSED,
    });
    const life =
      duration === undefined ? undefined : parseDuration(duration, 'the duration of @Memoize');
    const byInstance = new WeakMap<object, Memo>();
    memos.set(owner, (memos.get(owner) ?? new Map()).set(name, byInstance));
    trackOwner(owner);
    const label = `${owner.name}.${name}`;
    return ({ instance, args, proceed }) => {
      if (!isObject(instance)) return proceed();
      let memo = byInstance.get(instance);
      if (!memo) byInstance.set(instance, (memo = new Memo()));
      const { results } = memo;
      const key = keyOf(args, label);
      const app = ownerOfInstance(instance)?.app;
      if (key === undefined) {
        memo.misses++;
        app
          ?.get(Log)
          .warnOnce(
            `${label}: @Memoize did not keep a result, as an argument is an instance whose state it cannot see. Pass plain values, such as an id.`,
          );
        return proceed();
      }
      const now = life ? nowFor(instance) : 0;
      const known = results.get(key);
      results.delete(key);
      if (known && known.expiresAt > now) {
        memo.hits++;
        results.set(key, known);
        return known.checks ? ifAllowed(known, proceed) : known.value;
      }
      memo.misses++;
      const checksSoFar = watchAccessChecks(app);
      const kept: Kept = { value: proceed(), expiresAt: now + (life ?? Infinity) };
      const forget = (): undefined => void (results.get(key) === kept && results.delete(key));
      const isPersonal = (): boolean => {
        if (!checksSoFar().includes(USER_READ)) return false;
        app
          ?.get(Log)
          .warnOnce(
            `${label}: @Memoize did not keep a result, as it read currentUser(). Pass the user's id as an argument.`,
          );
        return true;
      };
      if (isPersonal()) return kept.value;
      // Only real promises: calling `then` on a query builder would run its query.
      if (types.isPromise(kept.value)) {
        const ended = kept.value.then(
          () =>
            !isPersonal() && checksSoFar().every(({ hasPassed }) => hasPassed)
              ? checksSoFar()
              : forget(),
          () => forget() ?? (checksSoFar().length > 0 ? undefined : []),
        );
        if (app?.currentRequest) kept.checks = ended;
      }
      results.set(key, kept);
      if (results.size > max) results.delete(results.keys().next().value!);
      return kept.value;
    };
  });
}

/**
 * Returns a stored result only if the caller passes the access rules that ran when it was computed.
 * For any other caller, the method runs.
 */
async function ifAllowed({ value, checks }: Kept, proceed: () => unknown): Promise<unknown> {
  const ran = await checks;
  if (!ran) return proceed();
  try {
    for (const repeat of new Set(ran.map((check) => check.repeat))) await repeat();
  } catch {
    return proceed();
  }
  return value;
}

/** The counts of one method on one instance. */
Memoize.info = <Instance extends object>(
  instance: Instance,
  method: (keyof Instance & string) | (string & {}),
): MemoizeInfo => {
  const { hits, misses, results } = memosOf(instance, method).at(-1)!.get(instance) ?? new Memo();
  const now = nowFor(instance);
  return {
    hits,
    misses,
    size: [...results.values()].filter(({ expiresAt }) => expiresAt > now).length,
  };
};

/** Forgets the results and the counts of one method on one instance. */
Memoize.clear = <Instance extends object>(
  instance: Instance,
  method: (keyof Instance & string) | (string & {}),
): void => {
  for (const byInstance of memosOf(instance, method)) byInstance.delete(instance);
};

/** One for each class that memoizes the method, the most basic first. */
function memosOf(instance: object, method: string): Array<WeakMap<object, Memo>> {
  const found = classChain(instance.constructor).flatMap(
    (type) => memos.get(type)?.get(method) ?? [],
  );
  if (found.length > 0) return found;
  throw new Mistake(
    `${instance.constructor.name}.${method} has no @Memoize.`,
    'Pass the name of a method that has @Memoize, or add @Memoize to this method.',
  );
}

/** The app's time where there is one, so that a test can move it. */
function nowFor(instance: object): number {
  return ownerOfInstance(instance)?.app.get(Clock).now() ?? Date.now();
}

function keyOf(args: unknown[], label: string): string | undefined {
  try {
    return argumentKey(args);
  } catch (error) {
    if (!(error instanceof Mistake)) throw error;
    throw new Mistake(
      `${label}: ${error.message.split('\n')[0]}`,
      'Pass @Memoize methods plain values, such as an id.',
    );
  }
}
