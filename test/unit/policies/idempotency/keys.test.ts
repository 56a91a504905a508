import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { hashOf } from '../../../../lib/policies/idempotency/fingerprint.js';
import { parseKey } from '../../../../lib/policies/idempotency/keys.js';
import { holds } from '../../../support/property.js';

const printable = fc.string({ minLength: 1, maxLength: 255, size: 'max' });
const quoted = (key) => `"${key.replace(/["\\]/g, '\\$&')}"`;

describe('an Idempotency-Key', () => {
  it('is the same key bare or quoted', () => {
    holds(printable, (key) => {
      expect(parseKey(quoted(key))).toBe(key);
      if (!key.startsWith('"')) expect(parseKey(key)).toBe(key);
    });
  });

  it('is refused if it is too long, or holds a character that is not printable ASCII', () => {
    const other = fc.string({ unit: 'binary', minLength: 1 }).filter((text) => /[^ -~]/.test(text));
    holds(fc.string(), other, printable, (start, bad, long) => {
      for (const key of [`a${start}${bad}`, `a${long}`.padEnd(256, 'x')]) {
        expect([parseKey(key), parseKey(quoted(key))]).toEqual([undefined, undefined]);
      }
    });
  });
});

describe('the hash of a payload', () => {
  const reversed = (_, value) =>
    value && typeof value === 'object' && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(value).toReversed())
      : value;

  it('does not depend on the order of keys', () => {
    holds(fc.json(), (text) => {
      expect(hashOf(JSON.parse(text, reversed))).toBe(hashOf(JSON.parse(text)));
    });
  });

  it('is equal only for equal payloads', () => {
    const small = fc.anything({
      key: fc.constantFrom('a', 'b', ''),
      values: [fc.constantFrom<any>(1, '1', '', 'a', null, 'null', true, '";"', 'list 0', 'seen')],
      maxDepth: 2,
      maxKeys: 2,
    });
    holds(fc.array(small, { minLength: 30 }), (values) => {
      const byHash = new Map(values.map((value) => [hashOf(value), value]));
      expect(values.filter((each) => !isDeepStrictEqual(byHash.get(hashOf(each)), each))).toEqual(
        [],
      );
    });
  });

  it('ends for a payload that is very deep, or holds itself', () => {
    const deep = (leaf) => JSON.parse(`${'['.repeat(20_000)}${leaf}${']'.repeat(20_000)}`);
    expect(hashOf(deep(1))).not.toBe(hashOf(deep(2)));
    const cycle: any = {};
    cycle.self = cycle;
    expect(hashOf(cycle)).not.toBe(hashOf({ self: {} }));
  });
});
