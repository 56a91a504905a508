import fc from 'fast-check';
import { validateHeaderValue } from 'node:http';
import { headerText, logText } from '../../../lib/util/text.js';
import { holds } from '../../support/property.js';

const anyText = fc.string({ unit: 'binary' });

it('keeps any text within one header and one log line', () => {
  holds(anyText, (text) => {
    expect(() => validateHeaderValue('x', headerText(text))).not.toThrow();
    expect(logText(`${text}\n`)).not.toMatch(/[\r\n\u2028]/);
  });
});
