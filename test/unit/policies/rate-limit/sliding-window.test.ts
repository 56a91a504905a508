import fc from 'fast-check';
import { SlidingWindow } from '../../../../lib/policies/rate-limit/sliding-window.js';
import { holds } from '../../../support/property.js';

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
