import fc from 'fast-check';
import { validateHeaderValue } from 'node:http';
import { matchesEtag } from '../../lib/cache/http-caching.js';
import { sortQuery } from '../../lib/cache/request-identity.js';
import { compileTemplate } from '../../lib/core/template.js';
import { headerText, logText } from '../../lib/core/text.js';
import { parseDuration, parseSize } from '../../lib/core/units.js';
import { normalizeAddress } from '../../lib/rate-limit/client-address.js';
import { parseRate } from '../../lib/rate-limit/rate.js';
import { pauseAfter } from '../../lib/retry/retries.js';
import { holds } from '../support/property.js';

const counts = fc.integer({ min: 1, max: 999 });
const units = fc.constantFrom(
  ['s', 1000],
  ['sec', 1000],
  ['MIN', 60_000],
  ['minute', 60_000],
  ['Hour', 3_600_000],
  ['d', 86_400_000],
);
const anyText = fc.string({ unit: 'binary' });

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

it('fills a template with values as they are', () => {
  const template = compileTemplate('a:{x}:{y}', (name) => (values) => values[name]);
  holds(anyText, anyText, (x, y) => void expect(template({ x, y })).toBe(`a:${x}:${y}`));
});

it('sorts a query without changing what it says', () => {
  holds(fc.array(fc.tuple(fc.constantFrom('a', 'b', '%61', 'c'), fc.nat(9))), (pairs) => {
    const query = pairs.map((pair) => pair.join('=')).join('&');
    const expected = new URLSearchParams(query);
    expected.sort();
    expect([...new URLSearchParams(sortQuery(query))]).toEqual([...expected]);
  });
});

it('finds an ETag in a list only if it is there', () => {
  holds(fc.array(fc.nat(5)), fc.nat(5), (offered, etag) => {
    const header = offered.map((each, at) => `${at % 2 ? 'W/' : ''}"${each}"`).join(', ');
    expect(matchesEtag(header, `"${etag}"`)).toBe(offered.includes(etag));
  });
});

it('gives an address one name, with or without a port', () => {
  holds(fc.ipV4(), fc.ipV6(), fc.nat(65_535), (v4, v6, port) => {
    expect([`${v4}:${port}`, `::ffff:${v4}`].map(normalizeAddress)).toEqual([v4, v4]);
    expect(normalizeAddress(`[${v6}]:${port}`)).toBe(normalizeAddress(v6));
  });
});

it('keeps any text within one header and one log line', () => {
  holds(anyText, (text) => {
    expect(() => validateHeaderValue('x', headerText(text))).not.toThrow();
    expect(logText(`${text}\n`)).not.toMatch(/[\r\n\u2028]/);
  });
});

it('pauses between half and all of the backed-off delay', () => {
  holds(counts, fc.integer({ min: 1, max: 8 }), (delay, attempt) => {
    const full = delay * 2 ** (attempt - 1);
    expect(pauseAfter(attempt, { delay, backoff: 2, jitter: false })).toBe(full);
    const pause = pauseAfter(attempt, { delay, backoff: 2, jitter: true });
    expect(pause >= full / 2 && pause <= full).toBe(true);
  });
});
