import { compileRegex, enumValues } from '../input/params/constraints.js';
import type { FileParam, NamedParam } from '../input/params/input.js';
import type { ScalarType } from '../schema/converters.js';
import type { Components, Schema } from './components.js';

export const SCALARS: Readonly<Record<ScalarType, Schema>> = {
  string: { type: 'string' },
  int: { type: 'integer' },
  number: { type: 'number' },
  boolean: { type: 'boolean' },
  date: { type: 'string', format: 'date-time' },
  uuid: { type: 'string', format: 'uuid' },
};

/** The type, constraints and default of one named parameter. Unset members are undefined. */
export function namedSchema({ type, options }: NamedParam, components: Components): Schema {
  const { ge, gt, le, lt, minLength, maxLength, regex, schema } = options;
  // JSON Schema has no bounds for dates.
  const [minimum, exclusiveMinimum, maximum, exclusiveMaximum] = [ge, gt, le, lt].map((bound) =>
    typeof bound === 'number' ? bound : undefined,
  );
  const item = {
    ...SCALARS[typeof type === 'string' ? type : type[0]],
    minimum,
    exclusiveMinimum,
    maximum,
    exclusiveMaximum,
    minLength,
    maxLength,
    pattern: regex && patternOf(regex),
    enum: options.enum && enumValues(options.enum),
  };
  return {
    ...(typeof type === 'string' ? item : { type: 'array', items: item }),
    default: options.default ?? undefined,
    ...(schema && components.ofStandard(schema)),
  };
}

export function fileSchema({ options, maxSize }: FileParam, fileSize: number): Schema {
  const file = { type: 'string', format: 'binary' };
  const limit = `At most ${maxSize ?? fileSize} bytes${options.types ? `, of type ${options.types.join(' or ')}` : ''}.`;
  const description = options.description ? `${options.description} (${limit})` : limit;
  return { ...(options.multiple ? { type: 'array', items: file } : file), description };
}

/** JSON Schema has no flags, and without them it would refuse text that the route takes. */
export function patternOf(regex: RegExp | string, flags = ''): string | undefined {
  const compiled = compileRegex(regex);
  return /[ims]/.test(compiled.flags + flags) ? undefined : compiled.source;
}

export function objectOf(properties: Array<[string, Schema]>, required: readonly string[]): Schema {
  return {
    type: 'object',
    properties: Object.fromEntries(properties),
    ...(required.length > 0 && { required }),
  };
}
