// Builds a field from the options of a named parameter, such as `@Query('page', { ge: 1 })`.
import { at, Mistake } from '../../util/mistake.js';
import { compileRegex, patternOf, textsMatching } from '../../util/regex.js';
import type { StandardSchema } from '../../util/standard-schema.js';
import { textOf } from '../../util/text.js';
import { admitsNull, choicesOf, holdsObjects } from '../graph.js';
import type { Constraint, Field, Model } from '../model.js';
import { type ScalarType, typeOfConstructor, typeOfValue } from '../runtime/converters.js';
import type { Models } from './models.js';
import { enumValues, tightest } from './rule-table.js';

/** One value, or a list such as `['int']`. */
export type ParamType = ScalarType | readonly [ScalarType];

/** The constraints of a list apply to each of its items. */
export interface ParamOptions {
  /**
   * What the text is converted to, such as `'int'`. Default: the TypeScript annotation, or else
   * the type of `default`.
   */
  type?: ParamType;
  /** The value when none is sent. Default: none, so the parameter is required unless it is `optional`. */
  default?: unknown;
  /** Give `undefined` when none is sent. Default: false, a 422. */
  optional?: boolean;
  /** At least this number or date. Default: no bound. */
  ge?: number | Date;
  /** Above this number or date. Default: no bound. */
  gt?: number | Date;
  /** At most this number or date. Default: no bound. */
  le?: number | Date;
  /** Below this number or date. Default: no bound. */
  lt?: number | Date;
  /** The fewest characters that the text may have. Default: no bound. */
  minLength?: number;
  /** The most characters that the text may have. Default: no bound. */
  maxLength?: number;
  /** Must match somewhere in the text. Use `^` and `$` for all of it. Default: none. */
  regex?: RegExp | string;
  /** The allowed values: a list, or a TypeScript enum. Default: any value. */
  enum?: ReadonlyArray<string | number> | Readonly<Record<string, string | number>>;
  /** Whether a comma separates the items of a list. Default: true. */
  split?: boolean;
  /** Checks the converted value, and gives what the handler gets. Default: none. */
  schema?: StandardSchema;
  /** Describes the parameter in OpenAPI. Default: none. */
  description?: string;
}

/** `what` names the parameter in an error, and `annotation` is its emitted type. */
export function parameterField(
  what: string,
  name: string,
  options: ParamOptions,
  annotation: unknown,
  models: Models,
): Field {
  const { schema, optional, description, split } = options;
  const described = schema && models.ofSchema(schema, 'in');
  const type = typeOf(options, annotation);
  if (!type) {
    throw new Mistake(
      `cannot tell the type of ${what}.`,
      annotation === Array
        ? `Pass the type of its items: { type: ['int'] }.`
        : `Annotate it with one type (number) or pass { type: 'int' }.`,
    );
  }
  // A schema of an object says how to read it, unless the declaration says otherwise.
  const isObject =
    described && !options.type && !typeOfConstructor(annotation) && holdsObjects(described);
  const item = isObject ? described : at(what, () => itemOf([type].flat()[0], options));
  const model: Model = isObject || typeof type === 'string' ? item : { kind: 'list', item };
  if (split !== undefined && model.kind !== 'list' && !isObject) {
    throw new Mistake(
      `${what}: option "split" is for a list.`,
      `Remove it, or pass a type such as ['${type}'].`,
    );
  }
  const fallback = 'default' in options ? options.default : described?.keywords?.default;
  return {
    name,
    key: name,
    model,
    shown: described && !isObject ? narrowed(model, described) : undefined,
    isOptional: Boolean(optional) || 'default' in options || fallback !== undefined,
    isNullable: described && admitsNull(described),
    default: fallback,
    docs: () => (description ? { description } : {}),
  };
}

function typeOf(options: ParamOptions, annotation: unknown): ParamType | undefined {
  const known = options.type ?? typeOfConstructor(annotation);
  if (known) return known;
  const { default: fallback, schema } = options;
  const example = [fallback ?? []].flat()[0] ?? (options.enum && enumValues(options.enum)[0]);
  const type = typeOfValue(example) ?? (schema && 'string');
  return type && (annotation === Array || Array.isArray(fallback) ? [type] : type);
}

function itemOf(type: ScalarType, options: ParamOptions): Model {
  const { ge, gt, le, lt, minLength, maxLength, regex } = options;
  const constraints = constraintsOf(type, options);
  // JSON Schema has no bounds for dates.
  const [minimum, exclusiveMinimum, maximum, exclusiveMaximum] = [ge, gt, le, lt].map((bound) =>
    typeof bound === 'number' ? bound : undefined,
  );
  const keywords = tightest({
    minimum,
    exclusiveMinimum,
    maximum,
    exclusiveMaximum,
    minLength,
    maxLength,
    pattern: regex && patternOf(regex),
  });
  if (options.enum) {
    return {
      kind: 'enum',
      type,
      values: enumValues(options.enum),
      keywords,
      constraints,
      isFormal: true,
    };
  }
  const samples = (): unknown[] =>
    regex
      ? textsMatching(compileRegex(regex), minLength)
      : [new Date((Number(ge ?? gt) + Number(le ?? lt)) / 2).toJSON()].filter(Boolean);
  return { kind: 'scalar', type, keywords, constraints, samples };
}

/** What passes both the options and the schema. */
function narrowed(model: Model, described: Model): Model {
  const [only, ...more] = choicesOf(described);
  if (!only || only.kind === 'any' || only.kind === 'unknown') return model;
  if (more.length > 0 || only.name || (model.kind === 'enum' && only.kind === 'scalar')) {
    return model.kind === 'enum' ? model : described;
  }
  const keywords = tightest(model.keywords, described.keywords, only.keywords);
  if (model.kind === 'list' && only.kind === 'list') {
    return { ...only, keywords, item: narrowed(model.item, only.item) };
  }
  const isInteger = model.kind === 'scalar' && model.type === 'int' && only.kind === 'scalar';
  return { ...(isInteger ? model : only), keywords } as Model;
}

const BOUNDS = {
  ge: ['at least', (value: number, bound: number) => value >= bound],
  gt: ['greater than', (value: number, bound: number) => value > bound],
  le: ['at most', (value: number, bound: number) => value <= bound],
  lt: ['less than', (value: number, bound: number) => value < bound],
} as const;

function constraintsOf(type: ScalarType, options: ParamOptions): Constraint[] {
  const constraints: Constraint[] = [];
  const plainType = type === 'int' ? 'number' : type === 'uuid' ? 'string' : type;
  const add = (name: string, fits: unknown, message: string, holds: Constraint['holds']): void => {
    if (fits !== plainType) {
      throw new Mistake(
        `option "${name}" does not fit a parameter of type '${type}'.`,
        'Remove the option, or change the type of the parameter to one that supports it.',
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
