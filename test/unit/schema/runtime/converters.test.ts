import fc from 'fast-check';
import { CONVERTERS } from '../../../../lib/schema/runtime/converters.js';
import { holds } from '../../../support/property.js';

const convert = (type, text) => CONVERTERS[type].convert(text);

it('reads an integer exactly, or not at all', () => {
  holds(fc.bigInt({ min: -(2n ** 54n), max: 2n ** 54n }), fc.nat(3), (number, zeros) => {
    const written = `${number < 0 ? '-' : ''}${'0'.repeat(zeros)}${number < 0 ? -number : number}`;
    const expected = Number.isSafeInteger(Number(number)) ? Number(number) : undefined;
    expect([convert('int', written), convert('number', written)]).toEqual([expected, expected]);
  });
});

it('reads any finite number back, and none with a tail', () => {
  holds(
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.constantFrom('px', ',5', 'n', ' 1'),
    (number, tail) => {
      expect(convert('number', number.toExponential())).toBe(number + 0);
      expect(convert('number', number + tail)).toBeUndefined();
    },
  );
});

it('reads booleans and UUIDs in any letter case', () => {
  const words = fc.constantFrom(
    ['true', true],
    ['yes', true],
    ['on', true],
    ['false', false],
    ['no', false],
    ['off', false],
  );
  holds(
    words.chain(([word, value]) => fc.tuple(fc.mixedCase(fc.constant(word)), fc.constant(value))),
    fc.uuid(),
    ([word, value], uuid) => {
      expect([convert('boolean', word), convert('boolean', `${word}x`)]).toEqual([
        value,
        undefined,
      ]);
      expect([convert('uuid', uuid.toUpperCase()), convert('uuid', uuid.slice(1))]).toEqual([
        uuid,
        undefined,
      ]);
    },
  );
});

it('reads an instant in any offset', () => {
  const dates = fc.date({
    min: new Date('0001-01-02'),
    max: new Date('9999-12-30'),
    noInvalidDate: true,
  });
  holds(
    dates,
    fc.integer({ min: -720, max: 840 }),
    fc.constantFrom('+', ' '),
    (date, offset, plus) => {
      const local = new Date(+date + offset * 60_000).toISOString().slice(0, -1);
      const zone = new Date(Math.abs(offset) * 60_000).toISOString().slice(11, 16);
      expect(convert('date', `${local}${offset < 0 ? '-' : plus}${zone}`)).toEqual(date);
    },
  );
});

it('reads only days that exist', () => {
  holds(
    fc.integer({ min: 1900, max: 2100 }),
    fc.integer({ min: 1, max: 12 }),
    fc.integer({ min: 27, max: 32 }),
    (year, month, day) => {
      const exists = day <= new Date(Date.UTC(year, month, 0)).getUTCDate();
      expect(
        convert('date', `${year}-${String(month).padStart(2, '0')}-${day}`) !== undefined,
      ).toBe(exists);
    },
  );
});
