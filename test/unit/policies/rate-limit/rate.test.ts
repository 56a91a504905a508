import fc from 'fast-check';
import { parseRate } from '../../../../lib/policies/rate-limit/rate.js';
import { holds } from '../../../support/property.js';

const counts = fc.integer({ min: 1, max: 999 });
const units = fc.constantFrom(
  ['s', 1000],
  ['sec', 1000],
  ['MIN', 60_000],
  ['minute', 60_000],
  ['Hour', 3_600_000],
  ['d', 86_400_000],
);

it('reads a rate in each spelling, and reads its own text back', () => {
  holds(
    counts,
    fc.constantFrom('/', ' per ', ' / '),
    fc.option(counts),
    units,
    (count, per, span, [unit, ms]) => {
      const rate = parseRate(`${count}${per}${span ?? ''}${unit}`);
      expect(rate).toMatchObject({ count, window: (span ?? 1) * ms });
      expect(parseRate(rate.text)).toEqual(rate);
    },
  );
});
