import fc from 'fast-check';
import { match } from 'path-to-regexp';
import { patternMatcher } from '../../../../lib/platform/http/path-patterns.js';
import { holds } from '../../../support/property.js';

const path = (parts) =>
  fc.array(fc.constantFrom(...parts), { minLength: 1, maxLength: 3 }).map((each) => each.join(''));

it(`matches as Express's router does`, () => {
  const patterns = fc.tuple(
    path(['/a', '/b.c', '/:id', '/\\(x\\)']),
    fc.constantFrom('', '{/:page}', '/*rest'),
  );
  holds(patterns, path(['/a', '/A', '/b.c', '/bxc', '/(x)']), (parts, url) => {
    expect(patternMatcher(parts.join('')).test(url)).toBe(Boolean(match(parts.join(''))(url)));
  });
});
