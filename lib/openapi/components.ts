import type { Type } from '@nestjs/common';
import { apiPropertyNames } from '../platform/libraries/swagger-metadata.js';
import { dtoSchema, inlineDtoSchema } from '../schema/dto-json-schema.js';
import type { View } from '../schema/dto-shape.js';
import type { Schema } from '../schema/json-schema.js';
import { jsonSchemaOf, type StandardSchema } from '../util/standard-schema.js';
import { isObject, toList } from '../util/values.js';

/** The named schemas of one document. */
export class Components {
  private readonly names = new Map<unknown, string>();

  constructor(private readonly schemas: Record<string, Schema>) {}

  /**
   * A reference to the schema of `source`, made on first use. `isSame` tells whether a schema that
   * has the name already is of the same source, and may be replaced.
   */
  refer(
    source: unknown,
    wanted: string,
    make: () => Schema,
    isSame?: (other: Schema) => boolean,
  ): Schema {
    let name = this.names.get(source);
    if (!name) {
      const base = wanted.replace(/[^\w.-]/g, '_') || 'Anonymous';
      const taken = new Set(this.names.values());
      const isFree = (candidate: string): boolean =>
        !taken.has(candidate) &&
        (!Object.hasOwn(this.schemas, candidate) || !!isSame?.(this.schemas[candidate]));
      name = base;
      for (let count = 2; !isFree(name); count++) name = `${base}${count}`;
      // Named before it is made, since it may refer to itself.
      this.names.set(source, name);
      this.schemas[name] = { ...this.schemas[name], ...make() };
    }
    return { $ref: `#/components/schemas/${name}` };
  }

  /** A Standard Schema as JSON Schema. What it refers to becomes components. */
  ofStandard(standard: StandardSchema): Schema {
    const { $defs, ...root } = jsonSchemaOf(standard, 'draft-2020-12') ?? {};
    const definitions = ($defs ?? {}) as Record<string, Schema>;
    const lift = (value: unknown): unknown => {
      if (Array.isArray(value)) return value.map(lift);
      if (!isObject(value)) return value;
      const kept = Object.entries(value).filter(([key]) => key !== '$schema' && key !== 'x-date');
      const copy = Object.fromEntries(kept.map(([key, inner]) => [key, lift(inner)]));
      if (value.$ref === '#') {
        return { ...copy, ...this.refer(standard, 'Recursive', () => lift(root) as Schema) };
      }
      const name = typeof value.$ref === 'string' ? value.$ref.replace('#/$defs/', '') : '';
      if (!Object.hasOwn(definitions, name)) return copy;
      const make = (): Schema => lift(definitions[name]) as Schema;
      // Equal definitions of two schemas are one, unless they lean on others, which may differ.
      const text = JSON.stringify([name, definitions[name]]);
      return {
        ...copy,
        ...this.refer(text.includes('"$ref"') ? definitions[name] : text, name, make),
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
    const groups = toList(view.groups).map((group) => group[0].toUpperCase() + group.slice(1));
    const name = [
      view.partial ? 'Partial' : '',
      view.unknownFields === 'refuse' ? 'Strict' : '',
      dto.name,
      ...groups,
    ].join('');
    return components.refer(name + text, name, make);
  }
  const names = apiPropertyNames(dto).toSorted();
  // Swagger has made a schema of this class if an @Api… decorator names it.
  const isSame = ({ properties }: Schema): boolean =>
    String(Object.keys(properties ?? {}).toSorted()) === String(names);
  return components.refer(dto, dto.name, make, isSame);
}
