import fc from 'fast-check';
import { nestsDeeperThan } from '../../../../lib/schema/runtime/depth.js';
import { holds } from '../../../support/property.js';

it('measures depth', () => {
  holds(fc.array(fc.boolean()), fc.nat(10), (levels, limit) => {
    const value = levels.reduce((inner, isList) => (isList ? [0, inner] : { inner }), 1);
    expect(nestsDeeperThan(value, limit)).toBe(levels.length > limit);
  });
});
