// Builds a model from a Standard Schema, by the JSON Schema that its library offers.
import { isSchema, type StandardSchema } from '../../util/standard-schema.js';
import { dig, isRecord } from '../../util/values.js';
import { ANY, type Model, type Schema, type View } from '../model.js';
import { modelOfJsonSchema, type SchemaSource } from './json-schema.js';

/** Says what Zod knows of a value and JSON Schema cannot. */
const MARK = 'x-reroute';

interface Mark {
  readonly type?: 'date' | 'bigint';
  /** Whether the schema converts what it gets, so that it wants the value as it was sent. */
  readonly converts?: boolean;
}

interface Part {
  readonly zodSchema: unknown;
  readonly jsonSchema: Schema;
}

function mark({ zodSchema, jsonSchema }: Part, direction: View['direction']): void {
  const { type, coerce } = (dig(zodSchema, ['_zod', 'def']) ?? {}) as Schema;
  if (type === 'date' || type === 'bigint') jsonSchema[MARK] = { type, converts: coerce };
  else if (direction === 'out' && type === 'set') jsonSchema.type = 'array';
  else if (direction === 'out' && type === 'map') jsonSchema.type = 'object';
  else if (type === 'pipe' && jsonSchema[MARK]) {
    const isPreprocessed =
      dig(zodSchema, ['_zod', 'def', 'in', '_zod', 'def', 'type']) === 'transform';
    if (isPreprocessed) jsonSchema[MARK] = { ...jsonSchema[MARK], converts: true };
  }
}

/** Undefined if the schema's library cannot say. */
function jsonSchemaOf(standard: StandardSchema, direction: View['direction']): Schema | undefined {
  const convert = dig(standard['~standard'], ['jsonSchema', `${direction}put`]);
  if (typeof convert !== 'function') return undefined;
  try {
    return convert({
      target: 'draft-2020-12',
      libraryOptions: { unrepresentable: 'any', override: (part: Part) => mark(part, direction) },
    });
  } catch {
    return undefined;
  }
}

/** The Standard Schema of a class that keeps one in a static `schema`, as nestjs-zod's classes do. */
export function schemaOfClass(type: unknown): StandardSchema | undefined {
  const schema: unknown = typeof type === 'function' && Reflect.get(type, 'schema');
  return isSchema(schema) ? schema : undefined;
}

/** What the schema takes (`in`) or gives (`out`). With a `name`, a document shows it as a component. */
export function modelOfStandard(
  standard: StandardSchema,
  direction: View['direction'],
  name?: string,
): Model {
  const root = jsonSchemaOf(standard, direction);
  if (!root) return { kind: 'unknown', isChecked: true, standard };
  const definitions = new Map<string, Model>();
  const source: SchemaSource = {
    untyped: ANY,
    resolve(ref) {
      const known = definitions.get(ref);
      if (known) return known;
      const steps = ref
        .split('/')
        .slice(1)
        .map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
      // It is listed before it is built, since it may refer to itself.
      const model = { name: steps.at(-1) ?? name ?? 'Recursive' } as Model;
      definitions.set(ref, model);
      const built = modelOfJsonSchema(dig(root, steps), source);
      return Object.assign(
        model,
        built.name ? { kind: 'union', keyword: 'allOf', members: [built] } : built,
      );
    },
    override(schema) {
      if (!isRecord(schema[MARK]) || schema.$ref || schema.anyOf) return undefined;
      const { type, converts } = schema[MARK] as Mark;
      // Zod gives a bigint's bounds and default as bigints, which no document can hold.
      const { keywords } = modelOfJsonSchema({ ...schema, [MARK]: undefined }, source);
      const shown = Object.entries(keywords ?? {}).filter(([, value]) => typeof value !== 'bigint');
      return {
        kind: 'scalar',
        type: type!,
        needsConversion: !converts,
        keywords: Object.fromEntries(shown),
      };
    },
  };
  const model = name ? source.resolve('#') : modelOfJsonSchema(root, source);
  if (name) return Object.assign(model, { standard });
  return model.name
    ? { kind: 'union', keyword: 'allOf', members: [model], standard }
    : { ...model, standard };
}
