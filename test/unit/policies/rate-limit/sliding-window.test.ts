import fc from 'fast-check';
import { RedisRateLimitStorage } from 'nestjs-reroute';
import { randomUUID } from 'node:crypto';
import { SlidingWindow } from '../../../../lib/policies/rate-limit/sliding-window.js';
import { holds } from '../../../support/property.js';
import { hasRedis } from '../../../support/redis.mjs';
import { redisClient, sharedRedis } from '../../../support/targets.js';

const limits = fc.integer({ min: 1, max: 20 });
const windows = fc.constantFrom(50, 1000, 1234, 60_000, 2_592_000_000);
// As parts of the window. Most are short, so that limits are reached and slices are shared.
const gaps = fc.array(fc.oneof(fc.constant(0), fc.nat(15), fc.nat(200), fc.nat(1100)), {
  minLength: 30,
  maxLength: 200,
});

it('admits at most N in any window, and refuses at most 1% late', () => {
  holds(limits, windows, gaps, (limit, window, steps) => {
    const subject = new SlidingWindow();
    const admitted = [];
    let now = 1_700_000_000_000;
    for (const step of steps) {
      now += Math.round((step * window) / 1000);
      const within = (span) => admitted.filter((time) => time > now - span).length;
      if (subject.hit(now, window, limit, 0).isBlocked) {
        expect(within(window * 1.01)).toBeGreaterThanOrEqual(limit);
      } else {
        expect(within(window)).toBeLessThan(limit);
        admitted.push(now);
      }
    }
  });
});

it('admits whoever waits as long as a refusal says', () => {
  holds(limits, windows, gaps, (limit, window, steps) => {
    const subject = new SlidingWindow();
    let now = 0;
    for (const step of steps) {
      now += Math.round((step * window) / 10_000);
      const { isBlocked, timeToBlockExpire } = subject.hit(now, window, limit, 0);
      if (!isBlocked) continue;
      now += timeToBlockExpire * 1000;
      expect(subject.hit(now, window, limit, 0).isBlocked).toBe(false);
    }
  });
});

// After a gap, a charge of `cost`, or the refund of an earlier one, counted from the latest.
const moves = fc.array(
  fc.record({
    gap: fc.oneof(fc.constant(0), fc.nat(15), fc.nat(15), fc.nat(200), fc.nat(1100)),
    cost: fc.oneof(fc.nat(3), fc.nat(22)),
    refund: fc.oneof(fc.constant(undefined), fc.constant(undefined), fc.nat(5)),
  }),
  { minLength: 40, maxLength: 120 },
);

/** Plays the moves on a window, and yields each with `kept`: the plain list of what is charged. */
function* play(limit, window, steps) {
  const subject = new SlidingWindow();
  const kept = [];
  let now = 1_700_000_000_000;
  for (const { gap, cost, refund } of steps) {
    now += Math.round((gap * window) / 1000);
    if (refund !== undefined && refund < kept.length) {
      const [refunded] = kept.splice(-1 - refund, 1);
      subject.refund(refunded.leavesAt, window, refunded.cost);
      yield { now, refunded };
      continue;
    }
    const answer = subject.charge(now, window, limit, cost);
    if (!answer.isBlocked) kept.push({ at: now, cost, leavesAt: answer.leavesAt });
    yield { now, cost, answer, kept, subject };
  }
}

function costSince(kept, time) {
  return kept.reduce((sum, { at, cost }) => (at > time ? sum + cost : sum), 0);
}

it('holds what was charged and not refunded, and refuses only a cost that does not fit', () => {
  holds(limits, windows, moves, (limit, window, steps) => {
    for (const { now, cost, answer, kept } of play(limit, window, steps)) {
      if (!answer) continue;
      const { held, isBlocked } = answer;
      assert(held >= costSince(kept, now - window), 'it forgets nothing early');
      assert(held <= costSince(kept, now - window * 1.01), 'it frees at most 1% late');
      assert(held <= limit, 'it keeps the limit');
      assert(!isBlocked || held + cost > limit, 'it refuses only what does not fit');
    }
  });
});

it('has room for a refused cost when it says, and not a second sooner', () => {
  holds(limits, windows, moves, (limit, window, steps) => {
    for (const { now, cost, answer, subject } of play(limit, window, steps)) {
      if (!answer?.isBlocked || cost > limit) continue;
      const fitsAfter = (seconds) => {
        const copy = Object.assign(new SlidingWindow(), structuredClone(subject));
        return !copy.charge(now + seconds * 1000, window, limit, cost).isBlocked;
      };
      assert(fitsAfter(answer.timeToBlockExpire), 'it fits by then');
      assert(!fitsAfter(answer.timeToBlockExpire - 1), 'it does not fit sooner');
    }
  });
});

it.runIf(hasRedis)('gives the same answers from the scripts on Redis', async () => {
  const redis = redisClient((await sharedRedis()).url);
  // Redis's clock cannot be stopped, so the scripts get all of their time from the offset.
  const stopped = {
    call: (command, source, ...args) =>
      command === 'evalsha'
        ? Promise.reject(new Error('NOSCRIPT'))
        : redis.call(command, source.replace("redis.call('TIME')", '{ 0, 0 }'), ...args),
  };
  // Keys still expire in real time, so no window is short.
  const cases = fc.tuple(limits, fc.constantFrom(60_000, 61_234, 2_592_000_000), moves);
  for (const [limit, window, steps] of fc.sample(cases, { seed: 7376, numRuns: 60 })) {
    const [key, clock] = [randomUUID(), { offset: 0 }];
    const storage = new RedisRateLimitStorage(stopped as any, { clock });
    const [expected, answers] = [[], []];
    for (const { now, cost, answer, refunded } of play(limit, window, steps)) {
      clock.offset = now;
      expected.push(answer);
      answers.push(
        await (refunded
          ? storage.refund(key, window, refunded.leavesAt, refunded.cost)
          : storage.charge(key, window, limit, cost)),
      );
    }
    expect(answers).toEqual(expected);
  }
});
