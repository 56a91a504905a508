import fc from 'fast-check';
import { compileTemplate } from '../../../lib/util/template.js';
import { holds } from '../../support/property.js';

const anyText = fc.string({ unit: 'binary' });

it('fills a template with values as they are', () => {
  const template = compileTemplate('a:{x}:{y}', (name) => (values) => values[name]);
  holds(anyText, anyText, (x, y) => void expect(template({ x, y })).toBe(`a:${x}:${y}`));
});
