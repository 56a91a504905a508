import { enumValues, patternOf, SCALARS, type Schema } from '../../schema/json-schema.js';
import type { FileParam, NamedParam } from './input.js';

/** The type, constraints and default of one named parameter. Unset members are undefined. */
export function namedSchema({ type, options }: Pick<NamedParam, 'type' | 'options'>): Schema {
  const { ge, gt, le, lt, minLength, maxLength, regex } = options;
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
  };
}

export function fileSchema({ options, maxSize }: FileParam, fileSize: number): Schema {
  const file = { type: 'string', format: 'binary' };
  const limit = `At most ${maxSize ?? fileSize} bytes${options.types ? `, of type ${options.types.join(' or ')}` : ''}.`;
  const description = options.description ? `${options.description} (${limit})` : limit;
  return { ...(options.multiple ? { type: 'array', items: file } : file), description };
}
