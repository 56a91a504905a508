import type { Type } from '@nestjs/common';
import { policiesOf } from '../../core/model/declaration-registry.js';
import type { Declared } from '../../core/model/policy.js';
import {
  addApiParameters,
  type ApiParameter,
  apiPropertyNames,
  apiPropertyOf,
  hasApiQuery,
  isKnownToSwagger,
} from '../../platform/libraries/swagger-metadata.js';
import { inlineDtoSchema } from '../../schema/dto-json-schema.js';
import {
  fieldsOfJsonSchema,
  inlineSchemaOf,
  objectOf,
  type Schema,
  withoutMarks,
} from '../../schema/json-schema.js';
import { isRecord } from '../../util/values.js';
import { MULTIPART, URL_ENCODED } from '../body/media-type.js';
import { dtoOf } from './dto-input.js';
import { paramTypeOf } from './named.input.js';
import { namedSchema } from './param-schema.js';
import { annotationOf, PARAMETERS, type WrittenParameter } from './param.decorators.js';
import type { BodyOptions, FileOptions, ParamOptions } from './param.options.js';

/**
 * Swagger passes over parameter decorators that are not Nest's, and an app asks it for a document
 * before any pass has run. So ours are recorded in its own terms when the app is made.
 */
export function showToSwagger(type: Type, key: string): void {
  const declared = policiesOf(type, key).find(([policy]) => policy === PARAMETERS)?.[1];
  if (!declared) return;
  const all = (declared as Array<Declared<WrittenParameter>>)
    .toSorted((a, b) => a.value.index - b.value.index)
    .flatMap((each) => parametersOf(each.value, annotationOf(each, key), type.prototype[key]));
  const form = all.filter((each) => each.in === 'form' || each.in === 'file');
  const rest = all.filter((each) => !form.includes(each));
  if (form.length === 0) return addApiParameters(type.prototype[key], rest);
  const required = form.filter((each) => each.required).map(({ name }) => String(name));
  const schema = objectOf(
    form.map((each) => [String(each.name), each.schema as Schema]),
    required,
  );
  const dto = form.every((each) => each.of === form[0].of) && form[0].of;
  const body = dto
    ? { type: dto, required: true }
    : { type: String, schema, required: required.length > 0 };
  const hasFile = form.some((each) => each.in === 'file');
  addApiParameters(
    type.prototype[key],
    [...rest, { in: 'body', ...body }],
    hasFile ? [MULTIPART] : [URL_ENCODED, MULTIPART],
  );
}

function parametersOf(
  { source, name, options = {} }: WrittenParameter,
  annotation: unknown,
  handler: object,
): ApiParameter[] {
  if (typeof name !== 'string') {
    return wholeOf(source, (name ?? {}) as BodyOptions, annotation, handler);
  }
  const {
    optional,
    description,
    schema: standard,
    multiple,
  } = options as ParamOptions & FileOptions;
  const required = source === 'path' || (!optional && !('default' in (options as object)));
  const file = { type: 'string', format: 'binary' };
  const schema =
    source === 'file'
      ? multiple
        ? { type: 'array', items: file }
        : file
      : {
          ...namedSchema({
            type: paramTypeOf(options as ParamOptions, annotation)!,
            options: options as ParamOptions,
          }),
          ...(standard && inlineSchemaOf(standard)),
        };
  return [
    {
      name,
      in: source,
      required,
      ...(description && { description }),
      schema: forOpenApi30(schema),
    },
  ];
}

function wholeOf(
  source: string,
  options: BodyOptions,
  annotation: unknown,
  handler: object,
): ApiParameter[] {
  const dto = dtoOf('', options, annotation);
  const { description, optional } = options;
  const isKnown =
    dto && isKnownToSwagger(dto) && !(options.groups ?? options.partial ?? options.unknownFields);
  const schema = dto
    ? inlineDtoSchema(dto, options)
    : options.schema
      ? inlineSchemaOf(options.schema)
      : { type: 'object' };
  if (source === 'body') {
    const isArray = Array.isArray(options.type);
    const body = isKnown
      ? { type: dto, isArray }
      : { type: String, schema: forOpenApi30(isArray ? { type: 'array', items: schema } : schema) };
    return [{ in: source, required: !optional, ...(description && { description }), ...body }];
  }
  // Swagger would list a field twice if the app describes it too.
  const listed = isKnown && source === 'query' && hasApiQuery(handler) ? apiPropertyNames(dto) : [];
  if (listed.length > 0) {
    return listed.map((name) => ({
      required: true,
      ...(apiPropertyOf(dto!, name) as object),
      name,
      in: source,
    }));
  }
  if (isKnown && source === 'query') return [{ name: '', in: source, required: true, type: dto }];
  const { properties, required } = fieldsOfJsonSchema(schema);
  return Object.entries(properties).map(([name, own]) => ({
    name,
    in: source,
    required: required.includes(name),
    schema: forOpenApi30(own),
    ...(isKnown && source === 'form' && { of: dto }),
  }));
}

/** Swagger's documents are OpenAPI 3.0 unless the app says otherwise. */
function forOpenApi30(schema: Schema): Schema {
  return JSON.parse(JSON.stringify(withoutMarks(schema)), (_, value) => {
    if (!isRecord(value)) return value;
    for (const [open, closed] of [
      ['exclusiveMinimum', 'minimum'],
      ['exclusiveMaximum', 'maximum'],
    ]) {
      if (typeof value[open] === 'number') {
        Object.assign(value, { [closed]: value[open], [open]: true });
      }
    }
    return value;
  });
}
