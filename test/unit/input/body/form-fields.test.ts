import fc from 'fast-check';
import { parseUrlEncoded } from '../../../../lib/input/body/form-fields.js';
import { holds } from '../../../support/property.js';

const text = fc.string({ unit: 'binary' });

it('reads what URLSearchParams writes', () => {
  holds(fc.array(fc.tuple(fc.constantFrom('a', 'ë &', '__proto__'), text)), (pairs) => {
    const written = new URLSearchParams(pairs);
    const fields = parseUrlEncoded(written.toString(), 1000);
    expect([...fields].map(([name, { values }]) => [name, values])).toEqual(
      [...new Set(written.keys())].map((name) => [name, written.getAll(name)]),
    );
  });
});
