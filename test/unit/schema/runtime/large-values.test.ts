import fc from 'fast-check';
import { partsOf } from '../../../../lib/schema/runtime/large-values.js';

const leaves = (value, path = []): any[] =>
  typeof value === 'object'
    ? Object.entries(value).flatMap(([key, own]) => leaves(own, [...path, key]))
    : [[path, value]];

it('puts each leaf in a small part, and finds its place in the whole again', () => {
  const sizes = fc.array(fc.tuple(fc.nat(60), fc.nat(80), fc.boolean()), { maxLength: 3 });
  const property = fc.property(sizes, (lists) => {
    let count = 0;
    const list = (length, make) => Array.from({ length }, make);
    const whole = {
      lists: lists.map(([outer, inner, isKeyed]) =>
        list(outer, () =>
          isKeyed ? { ...list(inner, () => count++) } : list(inner, () => count++),
        ),
      ),
    };
    const found = [...partsOf(whole)].flatMap((part) => {
      const own = leaves(part.value);
      expect(own.length).toBeLessThanOrEqual(4000);
      return own.map(([path, leaf]) => `${part.locate(path)}=${leaf}`);
    });
    expect(found.toSorted()).toEqual(
      leaves(whole)
        .map(([path, leaf]) => `${path}=${leaf}`)
        .toSorted(),
    );
  });
  fc.assert(property, { seed: 7376, numRuns: 40 });
});
