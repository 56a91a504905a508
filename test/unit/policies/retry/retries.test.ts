import fc from 'fast-check';
import { pauseAfter } from '../../../../lib/policies/retry/retries.js';
import { holds } from '../../../support/property.js';

const counts = fc.integer({ min: 1, max: 999 });

it('pauses between half and all of the backed-off delay', () => {
  holds(counts, fc.integer({ min: 1, max: 8 }), (delay, attempt) => {
    const full = delay * 2 ** (attempt - 1);
    expect(pauseAfter(attempt, { delay, backoff: 2, jitter: false })).toBe(full);
    const pause = pauseAfter(attempt, { delay, backoff: 2, jitter: true });
    expect(pause >= full / 2 && pause <= full).toBe(true);
  });
});
