import { type ScalarType, typeOfValue } from '../../schema/converters.js';
import { compileRegex, enumValues } from '../../schema/json-schema.js';
import { Mistake } from '../../util/mistake.js';
import { textOf } from '../../util/text.js';
import type { ParamOptions } from './param.options.js';

export interface Constraint {
  /** The option's name, which is also the failure's `type`. */
  readonly name: string;
  readonly message: string;
  readonly holds: (value: never) => boolean;
}

const BOUNDS = {
  ge: ['at least', (value: number, bound: number) => value >= bound],
  gt: ['greater than', (value: number, bound: number) => value > bound],
  le: ['at most', (value: number, bound: number) => value <= bound],
  lt: ['less than', (value: number, bound: number) => value < bound],
} as const;

export function constraintsOf(type: ScalarType, options: ParamOptions): Constraint[] {
  const constraints: Constraint[] = [];
  const plainType = type === 'int' ? 'number' : type === 'uuid' ? 'string' : type;
  const add = (name: string, fits: unknown, message: string, holds: Constraint['holds']): void => {
    if (fits !== plainType) {
      throw new Mistake(
        `option "${name}" does not fit a parameter of type '${type}'.`,
        'Remove it, or pass the type that it is meant for.',
      );
    }
    constraints.push({ name, message, holds });
  };

  for (const [name, [words, compare]] of Object.entries(BOUNDS)) {
    const bound = options[name as keyof typeof BOUNDS];
    if (bound === undefined) continue;
    add(name, typeOfValue(bound), `Must be ${words} ${textOf(bound)}`, (value) =>
      compare(+value, +bound),
    );
  }
  const { minLength, maxLength } = options;
  if (minLength !== undefined) {
    add(
      'minLength',
      'string',
      `Must have at least ${minLength} characters`,
      (text: string) => text.length >= 2 * minLength || [...text].length >= minLength,
    );
  }
  if (maxLength !== undefined) {
    add(
      'maxLength',
      'string',
      `Must have at most ${maxLength} characters`,
      (text: string) => text.length <= maxLength || [...text].length <= maxLength,
    );
  }
  if (options.regex !== undefined) {
    const regex = compileRegex(options.regex);
    add('regex', 'string', `Must match ${regex.source}`, (text) => regex.test(text));
  }
  if (options.enum) {
    const values = enumValues(options.enum);
    const fits = values.length > 0 && values.every((value) => typeOfValue(value) === plainType);
    add('enum', fits && plainType, `Must be one of: ${values.join(', ')}`, (value) =>
      values.includes(value),
    );
  }
  return constraints;
}
