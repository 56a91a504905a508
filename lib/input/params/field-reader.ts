import { below, type Fail } from '../../errors/input-errors.js';
import { CONVERTERS, type ScalarType } from '../../schema/converters.js';
import type { Field } from '../body/form-fields.js';
import type { Constraint } from './constraints.js';
import type { ParamType } from './param.options.js';

/** Returned in place of a value once its failure is recorded. */
export const FAILED = Symbol('failed');

/** The converted value, undefined if it is absent, or `FAILED`. */
export type FieldReader = (field: Field | undefined, fail: Fail) => unknown;

export function fieldReader(
  name: string,
  type: ParamType,
  constraints: readonly Constraint[] = [],
  separator: string | RegExp = ',',
): FieldReader {
  const isList = typeof type !== 'string';
  const readText = textReader(isList ? type[0] : type, constraints);
  const refuse = (fail: Fail, message: string, kind: string): symbol =>
    fail(name, message, kind) ?? FAILED;
  return (field, fail) => {
    if (!field) return undefined;
    const { values, sentAs } = field;
    if (sentAs === 'object') {
      const expected = isList
        ? `a list as ${name}=a,b or ${name}=a&${name}=b or ${name}[]=a`
        : 'a value';
      return refuse(fail, `Expected ${expected}, not an object`, 'type');
    }
    if (sentAs === 'file') return refuse(fail, 'Expected a value, not a file', 'type');
    if (values.includes(null)) return refuse(fail, 'Expected text in UTF-8', 'encoding');
    const texts = values as string[];
    if (!isList) {
      if (texts.length > 1 || sentAs) {
        return refuse(fail, 'Expected one value, not a list', 'repeated');
      }
      return type !== 'string' && !texts[0].trim() ? undefined : readText(texts[0], name, fail);
    }
    if (texts.length === 1 && !texts[0].trim()) return undefined;
    const items = texts
      .flatMap((text) => text.split(separator))
      .map((text, index) => readText(text, below(name, index), fail));
    return items.includes(FAILED) ? FAILED : items;
  };
}

function textReader(
  type: ScalarType,
  constraints: readonly Constraint[],
): (text: string, name: string, fail: Fail) => unknown {
  const { convert, expected } = CONVERTERS[type];
  return (text, name, fail) => {
    const value = convert(type === 'string' ? text : text.trim());
    if (value === undefined) return fail(name, expected, 'type') ?? FAILED;
    // The first alone, so that a length limit shields the regex behind it.
    const broken = constraints.find(({ holds }) => !holds(value as never));
    return broken ? (fail(name, broken.message, broken.name) ?? FAILED) : value;
  };
}
