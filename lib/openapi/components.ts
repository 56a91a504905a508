import type { Type } from '@nestjs/common';
import { isDeepStrictEqual } from 'node:util';
import { apiPropertyNames } from '../platform/libraries/swagger-metadata.js';
import { dtoSchema, inlineDtoSchema } from '../schema/dto-json-schema.js';
import type { View } from '../schema/dto-shape.js';
import type { Schema } from '../schema/json-schema.js';
import { jsonSchemaOf, type StandardSchema } from '../util/standard-schema.js';
import { isObject, toList } from '../util/values.js';
import type { Dialect } from './dialect.js';

interface Naming {
  /** Whether a schema that has the name already is of the same source, and may be replaced. */
  readonly isSame?: (other: Schema) => boolean;
  /** A response shares the name of an equal schema, and stands aside for another as `…Output`. */
  readonly isOutput?: boolean;
}

/** Gets the schema that it replaces, if there is one. */
type Make = (replaced?: Schema) => Schema;

/** The named schemas of one document. */
export class Components {
  private names = new Map<unknown, string>();
  private readonly views = new Map<unknown, Map<string, object>>();
  /** While it is set, nothing is made, and every reference is blank. */
  private isSketching = false;

  constructor(
    private readonly schemas: Record<string, Schema>,
    private readonly dialect: Dialect,
  ) {}

  /** A reference to the schema of `source`, made on first use. */
  refer(source: unknown, wanted: string, make: Make, naming: Naming = {}): Schema {
    if (this.isSketching) return { $ref: '#' };
    const base = wanted.replace(/[^\w.-]/g, '_') || 'Anonymous';
    const stem = naming.isOutput ? `${base}Output` : base;
    for (let count = naming.isOutput ? 0 : 1; !this.names.has(source); count++) {
      this.claim(source, [base, stem][count] ?? `${stem}${count}`, make, naming);
    }
    return { $ref: `#/components/schemas/${this.names.get(source)}` };
  }

  /** A source that stands for one of several views of `source`. */
  viewOf(source: unknown, view: string): object {
    const views = this.views.get(source) ?? new Map<string, object>();
    this.views.set(source, views.set(view, views.get(view) ?? {}));
    return views.get(view)!;
  }

  /** Gives `source` the name if that is free, or names an equal schema already. */
  private claim(source: unknown, name: string, make: Make, { isSame, isOutput }: Naming): void {
    const other = Object.hasOwn(this.schemas, name) ? this.schemas[name] : undefined;
    const isTaken = [...this.names.values()].includes(name);
    const made = (): Schema => {
      if (isTaken) return this.dialect(make());
      return this.dialect({ ...other, ...(isOutput && { required: undefined }), ...make(other) });
    };
    if (!isTaken && (!other || isSame?.(other))) {
      // Named before it is made, since it may refer to itself.
      this.names.set(source, name);
      this.schemas[name] = made();
      return;
    }
    if (!other || (isTaken && !isOutput) || !this.resembles(made, other)) return;
    const [names, schemas] = [new Map(this.names), { ...this.schemas }];
    this.names.set(source, name);
    if (isDeepStrictEqual(asJson(made()), asJson(other))) return;
    this.names = names;
    for (const key of Object.keys(this.schemas)) delete this.schemas[key];
    Object.assign(this.schemas, schemas);
  }

  /** Whether they are equal but for what they refer to, which spares making all of that in vain. */
  private resembles(made: () => Schema, other: Schema): boolean {
    const blank = (key: string, value: unknown): unknown => (key === '$ref' ? '#' : value);
    this.isSketching = true;
    const sketch = made();
    this.isSketching = false;
    return isDeepStrictEqual(asJson(sketch, blank), asJson(other, blank));
  }

  /** A Standard Schema as JSON Schema. What it refers to becomes components. */
  ofStandard(standard: StandardSchema, naming: Naming = {}): Schema {
    const { $defs, ...root } = jsonSchemaOf(standard, 'draft-2020-12') ?? {};
    const definitions = ($defs ?? {}) as Record<string, Schema>;
    const lift = (value: unknown): unknown => {
      if (Array.isArray(value)) return value.map(lift);
      if (!isObject(value)) return value;
      const kept = Object.entries(value).filter(([key]) => key !== '$schema' && key !== 'x-date');
      const copy = Object.fromEntries(kept.map(([key, inner]) => [key, lift(inner)]));
      if (value.$ref === '#') {
        return {
          ...copy,
          ...this.refer(standard, 'Recursive', () => lift(root) as Schema, naming),
        };
      }
      const name = typeof value.$ref === 'string' ? value.$ref.replace('#/$defs/', '') : '';
      if (!Object.hasOwn(definitions, name)) return copy;
      const make = (): Schema => lift(definitions[name]) as Schema;
      // Equal definitions of two schemas are one, unless they lean on others, which may differ.
      const text = JSON.stringify([name, definitions[name]]);
      return {
        ...copy,
        ...this.refer(text.includes('"$ref"') ? definitions[name] : text, name, make, naming),
      };
    };
    return lift(root) as Schema;
  }
}

/** A view that changes what the class takes gives a schema of its own, such as `PartialUser`. */
export function referToDto(dto: Type, components: Components, view: View = {}): Schema {
  const text = JSON.stringify(inlineDtoSchema(dto, view));
  const make = (): Schema =>
    dtoSchema(dto, view, (nested) => referToDto(nested, components, { ...view, partial: false }));
  if (text !== JSON.stringify(inlineDtoSchema(dto))) {
    const name = [
      view.partial ? 'Partial' : '',
      view.unknownFields === 'refuse' ? 'Strict' : '',
      dto.name,
      nameOfGroups(view.groups),
    ].join('');
    return components.refer(name + text, name, make);
  }
  return components.refer(dto, dto.name, make, { isSame: isSwaggersOf(dto) });
}

/** Swagger has made a schema of a class if an `@Api…` decorator names it. */
export function isSwaggersOf(type: Type): (other: Schema) => boolean {
  const names = apiPropertyNames(type).toSorted();
  return ({ properties }) => String(Object.keys(properties ?? {}).toSorted()) === String(names);
}

export function nameOfGroups(groups?: readonly string[]): string {
  return toList(groups)
    .map((group) => group[0].toUpperCase() + group.slice(1))
    .join('');
}

/** Without the members that are undefined, as a client gets it. */
export function asJson<T>(value: T, replacer?: (key: string, value: unknown) => unknown): T {
  return JSON.parse(JSON.stringify(value, replacer));
}
