import fc from 'fast-check';
import { sortQuery } from '../../../../../lib/policies/cache/routes/request-identity.js';
import { holds } from '../../../../support/property.js';

it('sorts a query without changing what it says', () => {
  holds(fc.array(fc.tuple(fc.constantFrom('a', 'b', '%61', 'c'), fc.nat(9))), (pairs) => {
    const query = pairs.map((pair) => pair.join('=')).join('&');
    const expected = new URLSearchParams(query);
    expected.sort();
    expect([...new URLSearchParams(sortQuery(query))]).toEqual([...expected]);
  });
});
