import fc from 'fast-check';
import { patternOf, segmentsOfPattern } from '../../../lib/file-routing/segments.js';
import { UrlTree } from '../../../lib/file-routing/url-tree.js';
import { holds } from '../../support/property.js';

it('writes any folder name so that it reads back as that text', () => {
  holds(fc.array(fc.string({ minLength: 1 }).filter((name) => !name.includes('/'))), (names) => {
    const segments = names.map((name) => ({ kind: 'text', name }));
    expect(segmentsOfPattern(patternOf(segments))).toEqual(segments);
  });
});

it('finds the most specific pattern that matches', () => {
  const words = fc.constantFrom('a', 'b');
  const patterns = fc
    .tuple(fc.array(fc.oneof(words, fc.constant(':p')), { maxLength: 3 }), fc.boolean())
    .map(([parts, rest]) => `/${[...parts, ...(rest ? ['*r'] : [])].join('/')}`);
  const rank = (pattern) => pattern.replace(/[ab]/g, '0').replaceAll(':p', '1').replace('*r', '2');
  holds(fc.array(patterns), fc.array(words, { maxLength: 4 }), (known, parts) => {
    const tree = new UrlTree();
    for (const pattern of known) tree.open(segmentsOfPattern(pattern), pattern);
    const url = `/${parts.join('/')}`;
    const matching = known.filter((pattern) =>
      new RegExp(`^${pattern.replaceAll(':p', '[ab]').replace('*r', '.+')}$`).test(url),
    );
    expect(tree.find(url)).toBe(matching.toSorted((a, b) => (rank(a) < rank(b) ? -1 : 1))[0]);
  });
});
