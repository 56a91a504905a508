// What one `@ApiProperty()` says of a field.
import type { Type } from '@nestjs/common';
import { apiPropertyOf, writtenPropertiesOf } from '../../platform/libraries/swagger-properties.js';
import { isObject, isRecord } from '../../util/values.js';
import { ANY_OBJECT, type Model, type Schema } from '../model.js';
import { enumOf, modelOfJsonSchema, type SchemaSource } from './json-schema.js';
import { enumValues } from './rule-table.js';

export interface ApiFacts {
  /** The model of one item, if the options name one. */
  readonly item?: Model;
  /** How many lists stand around the item. Undefined if the options do not say. */
  readonly depth?: number;
  readonly itemKeywords: Schema;
  readonly listKeywords: Schema;
  readonly isNullable?: boolean;
  readonly isOptional: boolean;
  readonly isWriteOnly: boolean;
}

/** Gives the model that a constructor stands for, or undefined for one such as `Object`. */
export type ModelOfType = (type: unknown) => Model | undefined;

const FOR_LISTS = /^(m(in|ax)Items|uniqueItems)$/;
const FOR_ITEMS =
  /^(format|pattern|multipleOf|m(in|ax)(imum|Length|Properties)|exclusiveM(in|ax)imum)$/;
const STRUCTURE =
  /^(\$ref|items|properties|additionalProperties|patternProperties|discriminator|not|(one|any|all)Of)$/;
const NOT_SHOWN =
  /^(type|isArray|name|required|selfRequired|nullable|link|enum(Name|Schema)?|x-enumNames)$/;

function pick(options: Schema, keys: RegExp): Schema {
  return Object.fromEntries(
    Object.entries(options).filter(([key, value]) => keys.test(key) && value !== undefined),
  );
}

/** The description, the example and whatever else the app wrote that says nothing about the type. */
export function docsOf(owner: Type, name: string): Schema {
  const known = [FOR_LISTS, FOR_ITEMS, STRUCTURE, NOT_SHOWN];
  return Object.fromEntries(
    Object.entries(apiPropertyOf(owner, name) ?? {}).filter(
      ([key, value]) => value !== undefined && !known.some((keys) => keys.test(key)),
    ),
  );
}

export function apiFactsOf(
  owner: Type,
  name: string,
  annotation: unknown,
  modelOfType: ModelOfType,
  resolve: SchemaSource['resolve'],
): ApiFacts {
  const written = writtenPropertiesOf(owner).get(name) ?? {};
  const source: SchemaSource = {
    resolve,
    // What an object's schema leaves open is plain data, as in a JSON column.
    untyped: {
      kind: 'unknown',
      sendsWhole: Boolean(written.properties ?? written.additionalProperties),
    },
    // Inside `properties` and `items`, Swagger takes a class where JSON Schema has a type's name.
    override(schema) {
      const { type, isArray, properties, additionalProperties, patternProperties } = schema;
      if (isRecord(patternProperties) && !properties && !isRecord(additionalProperties)) {
        const anyOf = Object.values(patternProperties);
        return modelOfJsonSchema({ ...schema, additionalProperties: { anyOf } }, source);
      }
      // Swagger's types ask for one of these two, so apps write `properties: {}` for any object.
      const isEmpty = isRecord(properties) && Object.keys(properties).length === 0;
      if (isEmpty && additionalProperties === undefined) return ANY_OBJECT;
      const { item, depth } = unwrap(type, isArray);
      const model =
        typeof item === 'function'
          ? (modelOfType(item) ?? source.untyped)
          : literalOf(item, source);
      return model && (depth > 0 ? { kind: 'list', item: model } : model);
    },
  };
  let { item: type, depth } = unwrap(written.type, written.isArray);
  let options = written;
  while (isRecord(options.items)) {
    depth = options === written ? 1 : depth + 1;
    options = options.items;
    ({ item: type } = unwrap(options.type));
  }
  // Swagger fills in the annotation where the app names no type.
  if (type === annotation && depth === 0) type = undefined;
  if (type === 'array') [type, depth] = [undefined, depth || 1];

  const structure = pick(options, STRUCTURE);
  const choices = typeof options.enum === 'function' ? options.enum() : options.enum;
  let item: Model | undefined;
  if (isObject(choices)) {
    const keywords = { ...(written.enumSchema as Schema), ...pick(written, /^x-enumNames$/) };
    item = enumOf(enumValues(choices), {
      name: written.enumName as string,
      keywords,
      isFormal: false,
    });
  } else if (typeof type === 'function') item = modelOfType(type);
  else item = literalOf(type, source);
  if (!item && (typeof type === 'string' || Object.keys(structure).length > 0)) {
    const { required, format } = options;
    item = modelOfJsonSchema(
      {
        ...structure,
        type: typeof type === 'string' ? type : undefined,
        required,
        ...(format === 'byte' && { format }),
      },
      source,
    );
  }
  const saysOne = item && (item.kind !== 'enum' || annotation !== Array);
  return {
    item,
    depth: depth > 0 || saysOne ? depth : undefined,
    itemKeywords: {
      ...pick(written, FOR_ITEMS),
      ...(options !== written && pick(options, FOR_ITEMS)),
    },
    listKeywords: pick(written, FOR_LISTS),
    isNullable: written.nullable as boolean | undefined,
    isOptional: written.required === false || written.selfRequired === false,
    isWriteOnly: written.writeOnly === true,
  };
}

/** Swagger takes an object's properties in place of its type: `type: { author: { type: User } }`. */
function literalOf(type: unknown, source: SchemaSource): Model | undefined {
  const parts = isRecord(type) ? Object.values(type) : [];
  const isLiteral = parts.length > 0 && parts.every(isRecord);
  return isLiteral ? modelOfJsonSchema({ properties: type }, source) : undefined;
}

/** Opens `() => User` and `[[User]]`. */
function unwrap(type: unknown, isArray?: unknown): { item: unknown; depth: number } {
  // A function for a class that is not defined yet. Swagger knows it by its name.
  const isLazy = typeof type === 'function' && (!type.prototype || type.name === 'type');
  let item: unknown = isLazy ? type() : type;
  let depth = isArray && !(isLazy && Array.isArray(item)) ? 1 : 0;
  for (; Array.isArray(item); depth++) item = item[0];
  return { item, depth };
}
