import { normalizeIp as stockNormalizeIp, ThrottlerStorageService } from '@nestjs/throttler';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { isStockStorage, normalizeIp } from '../../../../lib/platform/libraries/throttler.js';
import { holds } from '../../../support/property.js';

// Mostly zeros and the groups of the special prefixes, which random addresses would never have.
const group = fc.constantFrom('0', '0', '0', '0000', '1', '64', 'ff9b', 'FFFF', '0db8');
const sparse = fc.array(group, { minLength: 8, maxLength: 8 }).map((groups) => groups.join(':'));
const withIpv4 = fc
  .tuple(
    fc.constantFrom('', '::', '::ffff:', '64:ff9b::', '64:ff9b:1::', '1:2:3:4:5:6:'),
    fc.ipV4(),
  )
  .map((parts) => parts.join(''));
const odd = fc.constantFrom('', '::', '::1', '::0.0.0.1', '1::', '1:2:3:4:5:6:7::', ':::', '::g');

it('names an address as the throttler does, so that stored keys stay the same', () => {
  const address = fc.oneof(fc.ipV6(), sparse, withIpv4, odd, fc.string());
  holds(fc.array(address, { minLength: 20 }), fc.constantFrom('', '%eth0', '%'), (ips, zone) => {
    for (const ip of ips) expect(normalizeIp(ip + zone)).toBe(stockNormalizeIp(ip + zone));
  });
});

it("knows the throttler's storage and its subclasses, and not another class of that name", () => {
  class Subclass extends ThrottlerStorageService {}
  const namesake = new { ThrottlerStorageService: class {} }.ThrottlerStorageService();
  const storages = [new ThrottlerStorageService(), new Subclass(), namesake];
  expect(storages.map(isStockStorage)).toEqual([true, true, false]);
});
