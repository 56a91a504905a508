import fc from 'fast-check';
import { parseDuration, parseSize } from '../../../lib/util/units.js';
import { parseRate } from '../../../lib/policies/rate-limit/rate.js';
import { holds } from '../../support/property.js';

const counts = fc.integer({ min: 1, max: 999 });
const units = fc.constantFrom(
  ['s', 1000],
  ['sec', 1000],
  ['MIN', 60_000],
  ['minute', 60_000],
  ['Hour', 3_600_000],
  ['d', 86_400_000],
);

it('reads durations and sizes', () => {
  holds(counts, units, (count, [unit, ms]) => {
    expect([parseDuration(`${count}${unit}`, ''), parseDuration(count, '')]).toEqual([
      count * ms,
      count * 1000,
    ]);
    expect([`${count}b`, `${count} KB`, count].map((size) => parseSize(size, ''))).toEqual([
      count,
      count * 1024,
      count,
    ]);
  });
});

it('refuses a rate, duration or size with anything after it', () => {
  holds(fc.stringMatching(/^[!-/0-9]+$/), (rest) => {
    expect(() => parseRate(`5/min${rest}`)).toThrow('not a rate');
    expect(() => parseDuration(`5m${rest}`, '')).toThrow('not a time');
    expect(() => parseSize(`5mb${rest}`, '')).toThrow('not a size');
  });
});
