import fc from 'fast-check';
import { parseJson } from '../../../../lib/input/body/decode.js';
import { holds } from '../../../support/property.js';

const text = fc.string({ unit: 'binary' });

it('reads JSON in UTF-8 and UTF-16, with or without a mark', () => {
  holds(text, fc.constantFrom('', '\ufeff'), (value, mark) => {
    const written = mark + JSON.stringify({ value });
    for (const bytes of [
      Buffer.from(written),
      Buffer.from(written, 'utf16le'),
      Buffer.from(written, 'utf16le').swap16(),
    ]) {
      expect(parseJson(bytes)).toEqual({ value });
    }
  });
});
