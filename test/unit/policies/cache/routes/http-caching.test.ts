import fc from 'fast-check';
import { matchesEtag } from '../../../../../lib/policies/cache/routes/http-caching.js';
import { holds } from '../../../../support/property.js';

it('finds an ETag in a list only if it is there', () => {
  holds(fc.array(fc.nat(5)), fc.nat(5), (offered, etag) => {
    const header = offered.map((each, at) => `${at % 2 ? 'W/' : ''}"${each}"`).join(', ');
    expect(matchesEtag(header, `"${etag}"`)).toBe(offered.includes(etag));
  });
});
