import fc from 'fast-check';
import { faultIn } from '../../../lib/util/json-position.js';
import { holds } from '../../support/property.js';

it('finds a fault just when JSON.parse does, and never before the damage', () => {
  holds(
    fc.jsonValue(),
    fc.nat(),
    fc.constantFrom('', ',', ']', '}', '"', 'x', '\n', '\\', '0'),
    (value, place, added) => {
      const whole = JSON.stringify(value, null, 1);
      const at = place % (whole.length + 1);
      const text = whole.slice(0, at) + added + whole.slice(at);
      let isJson = true;
      try {
        JSON.parse(text);
      } catch {
        isJson = false;
      }
      expect(faultIn(text) === undefined).toBe(isJson);
      if (!isJson) {
        expect(faultIn(text).line).toBeGreaterThanOrEqual(whole.slice(0, at).split('\n').length);
      }
    },
  );
  expect(faultIn('[\n 1,\n]')).toEqual({ offset: 6, line: 3, column: 1 });
});
