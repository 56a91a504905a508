import fc from 'fast-check';
import { normalizeAddress } from '../../../../lib/core/request/caller.js';
import { holds } from '../../../support/property.js';

it('gives an address one name, with or without a port', () => {
  holds(fc.ipV4(), fc.ipV6(), fc.nat(65_535), (v4, v6, port) => {
    expect([`${v4}:${port}`, `::ffff:${v4}`].map(normalizeAddress)).toEqual([v4, v4]);
    expect(normalizeAddress(`[${v6}]:${port}`)).toBe(normalizeAddress(v6));
  });
});
