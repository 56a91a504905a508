import fc from 'fast-check';
import { HotValues } from '../../../../../lib/policies/cache/engine/hot-values.js';
import { decodeValue } from '../../../../../lib/stores/snapshots/decode-value.js';
import { encodeValue } from '../../../../../lib/stores/snapshots/encode-value.js';
import { holds } from '../../../../support/property.js';

const key = fc.string().filter((each) => each !== '__proto__' && each !== 'constructor');
const plain = { key, withBigInt: true, withDate: true, maxDepth: 3 };
const values = fc.oneof(
  fc.anything(plain),
  fc.anything({
    ...plain,
    withMap: true,
    withSet: true,
    withBoxedValues: true,
    withNullPrototype: true,
    withTypedArray: true,
    withSparseArray: true,
  }),
);

const snapshotOf = (value): any => ({ ...encodeValue(value), kind: 'value', storedAt: 1 });

/** The first is decoded, and the others are copied if they can be. */
function threeHits(stored, hot = new HotValues()): any[] {
  return [1, 2, 3].map(() => hot.of(stored).take());
}

function objectsIn(value, found = new Set()) {
  if (typeof value !== 'object' || value === null || found.has(value)) return found;
  found.add(value);
  const isCollection = value instanceof Map || value instanceof Set;
  for (const each of isCollection ? value : Object.values(value)) objectsIn(each, found);
  return found;
}

it('gives each hit what decoding gives, with no object in common', () => {
  holds(values, (value) => {
    const stored = snapshotOf(value);
    const hits = threeHits(stored);
    for (const hit of hits) expect(hit).toStrictEqual(decodeValue(stored));
    expect(objectsIn(hits).size).toBe(1 + 3 * objectsIn(hits[0]).size);
  });
});

it('keeps an object that a value holds twice as one, and a cycle', () => {
  const shared: any = {};
  shared.self = shared;
  for (const { a, b } of threeHits(snapshotOf({ a: shared, b: shared }))) {
    expect([a === b, a.self === a]).toEqual([true, true]);
  }
});

it('keeps the holes and the named fields of a list', () => {
  const list = Object.assign([], { 1: 'b', total: 2 });
  for (const hit of threeHits(snapshotOf(list))) {
    expect(Object.entries(hit)).toEqual(Object.entries(list));
  }
});

it('tells apart two entries of one size and time', () => {
  const hot = new HotValues();
  for (const name of ['a', 'b', 'a']) {
    expect(threeHits(snapshotOf({ name }), hot)).toEqual([{ name }, { name }, { name }]);
  }
});
