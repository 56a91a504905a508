import { parse, stringify } from 'devalue';
import fc from 'fast-check';
import { decodeValue } from '../../../../../lib/stores/snapshots/decode-value.js';
import { encodeValue } from '../../../../../lib/stores/snapshots/encode-value.js';
import { holds } from '../../../../support/property.js';

const values = fc.anything({
  key: fc.string().filter((key) => key !== '__proto__' && key !== 'constructor'),
  withBigInt: true,
  withDate: true,
  withMap: true,
  withSet: true,
  withBoxedValues: true,
  withNullPrototype: true,
  withTypedArray: true,
  withSparseArray: true,
  maxDepth: 3,
});

it('gives back any value, and reads what devalue wrote', () => {
  holds(values, (value) => {
    expect(decodeValue(encodeValue(value))).toStrictEqual(value);
    expect(decodeValue({ body: stringify(value) })).toStrictEqual(value);
  });
});

it('writes what devalue reads, unless it stays in the process', () => {
  holds(values, (value) => {
    const { body, refs } = encodeValue(value);
    fc.pre(!refs);
    expect(parse(body)).toStrictEqual(value);
  });
});

it('keeps classes and cycles, and refuses state that it cannot see', () => {
  class Node {
    parent;
    children = [];
  }
  class Secret {
    #value = 1;
    read() {
      return this.#value;
    }
  }
  const root = new Node();
  root.children.push(Object.assign(new Node(), { parent: root }));
  const copy = decodeValue(encodeValue(root));
  expect([copy instanceof Node, copy === root, copy.children[0].parent === copy]).toEqual([
    true,
    false,
    true,
  ]);
  for (const value of [
    new Secret(),
    new WeakMap(),
    new Error('a'),
    new Proxy({}, {}),
    new (class Bag extends Map {})(),
  ]) {
    expect(() => encodeValue({ value })).toThrow(/^its result.value is a .* with hidden state/);
  }
});
