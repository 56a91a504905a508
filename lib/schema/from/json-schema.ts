// Builds a model from JSON Schema: a Standard Schema's, or a piece that `@ApiProperty()` holds.
import { isRecord, toList } from '../../util/values.js';
import {
  ANY,
  type EnumModel,
  type Field,
  type Model,
  type ScalarModel,
  type Schema,
} from '../model.js';
import { typeOfValue } from '../runtime/converters.js';

/** What a schema's source decides. */
export interface SchemaSource {
  /** The model that a `$ref` names. */
  resolve(ref: string): Model;
  /** What a schema that names no type stands for. */
  readonly untyped: Model;
  /** Sees each schema first, and may give its model. */
  override?(schema: Schema): Model | undefined;
}

const SCALARS = new Map<unknown, ScalarModel['type']>([
  ['string', 'string'],
  ['integer', 'int'],
  ['number', 'number'],
  ['boolean', 'boolean'],
  ['null', 'null'],
]);
const UNIONS = ['oneOf', 'anyOf', 'allOf'] as const;
const STRUCTURE =
  /^(\$(ref|defs|schema)|type|enum|items|prefixItems|properties|required|additionalProperties|nullable|(one|any|all)Of|x-reroute)$/;
const PARTS = /^(not|if|then|else|contains|propertyNames|patternProperties|contentSchema)$/;

export function enumOf(values: readonly unknown[], more?: Partial<EnumModel>): EnumModel {
  const [type, ...others] = new Set(values.filter((value) => value !== null).map(typeOfValue));
  return {
    kind: 'enum',
    values,
    type: others.length > 0 ? undefined : type,
    isFormal: true,
    ...more,
  };
}

export function modelOfJsonSchema(given: unknown, source: SchemaSource): Model {
  if (given === false) return { ...ANY, keywords: { not: {} } };
  if (!isRecord(given)) return ANY;
  const own = source.override?.(given);
  if (own) return own;
  const of = (each: unknown): Model => modelOfJsonSchema(each, source);
  const entries = Object.entries(given).filter(([key]) => !STRUCTURE.test(key));
  const keywords = Object.fromEntries(entries.filter(([key]) => !PARTS.test(key)));
  const parts = Object.fromEntries(
    entries
      .filter(([key]) => PARTS.test(key))
      .map(([key, part]) => [
        key,
        key === 'patternProperties'
          ? new Map(Object.entries(part as object).map(([name, each]) => [name, of(each)]))
          : of(part),
      ]),
  );
  const hasMore = entries.length > 0;

  const all: Model[] = typeof given.$ref === 'string' ? [source.resolve(given.$ref)] : [];
  for (const keyword of UNIONS) {
    if (!given[keyword]) continue;
    const members = toList(given[keyword]).map(of);
    const tag = keyword === 'allOf' ? undefined : tagOf(given, toList(given[keyword]));
    all.push({ kind: 'union', keyword, members, tag });
  }
  // Beside a reference or a union, a bare `type` adds nothing.
  if (all.length === 0 || given.properties) all.push(structureOf(given, source));
  // A reference is shared, so what stands beside it needs a node of its own.
  const isBare = all.length === 1 && !(given.$ref && hasMore);
  let model: Model = isBare ? all[0] : { kind: 'union', keyword: 'allOf', members: all };
  if (hasMore) model = { ...model, keywords: { ...model.keywords, ...keywords }, parts };
  if (!given.nullable) return model;
  return { kind: 'union', keyword: 'anyOf', members: [model, { kind: 'scalar', type: 'null' }] };
}

/** OpenAPI's discriminator. A member that its mapping leaves out goes by its name. */
function tagOf(
  { discriminator }: Schema,
  members: readonly unknown[],
): { key: string; values: unknown[] } | undefined {
  if (!isRecord(discriminator) || !discriminator.mapping) return undefined;
  const mapping = Object.entries(discriminator.mapping);
  const values = (members as Schema[]).map(({ $ref }) => mapping.filter(([, to]) => to === $ref));
  // Where a member has several tags or none, its own fields must tell.
  if (values.some((each) => each.length !== 1)) return undefined;
  return { key: String(discriminator.propertyName), values: values.map(([[value]]) => value) };
}

function structureOf(schema: Schema, source: SchemaSource): Model {
  const of = (each: unknown): Model => modelOfJsonSchema(each, source);
  const { type, items, prefixItems, properties, additionalProperties: rest, format } = schema;
  if (Array.isArray(type)) {
    const members = type.map((each) => structureOf({ ...schema, type: each }, source));
    return { kind: 'union', keyword: 'anyOf', members };
  }
  if (type !== 'null' && (Array.isArray(schema.enum) || 'const' in schema)) {
    return enumOf(
      (schema.enum as unknown[]) ?? [schema.const],
      type === 'integer' ? { type: 'int' } : {},
    );
  }
  if (type === 'array' || items) {
    return {
      kind: 'list',
      item: items === undefined ? source.untyped : of(items),
      tuple: prefixItems ? toList(prefixItems).map(of) : undefined,
    };
  }
  if (isRecord(properties)) {
    const fields = Object.entries(properties).map(([key, own]): Field => ({
      name: key,
      key,
      model: of(own),
      isOptional: !toList(schema.required).includes(key) && (own as Schema).required !== true,
      default: (own as Schema).default,
    }));
    return {
      kind: 'object',
      fields,
      rest: rest === false ? 'refuse' : rest === undefined ? undefined : of(rest),
    };
  }
  if (type === 'object' || rest) {
    const isOpen = !isRecord(rest) || Object.keys(rest).length === 0;
    const keywords = Array.isArray(schema.required) ? { required: schema.required } : undefined;
    return { kind: 'map', value: isOpen ? ANY : of(rest), keywords };
  }
  const scalar = SCALARS.get(type);
  if (!scalar) return source.untyped;
  const special =
    scalar === 'string' && (format === 'uuid' ? 'uuid' : format === 'byte' && 'bytes');
  return { kind: 'scalar', type: special || scalar, isLenient: scalar === 'string' };
}
