import type { Type } from '@nestjs/common';
import type { Route } from '../../core/model/planned-route.js';
import { Settings } from '../../core/model/settings.js';
import { defaultsOf, shapeOf } from '../../schema/dto-shape.js';
import { fieldsOfJsonSchema, inlineSchemaOf, type Schema } from '../../schema/json-schema.js';
import { readBySchema } from '../../schema/schema-reader.js';
import { CALLBACK, checkOptions } from '../../util/option-kinds.js';
import { SCHEMA } from '../../util/standard-schema.js';
import { Fields } from '../body/form-fields.js';
import { DTO_KINDS, dtoOf, dtoReaderFor } from './dto-input.js';
import { textShapeOfDto } from './dto-text-shape.js';
import { FieldReader } from './field-reader.js';
import type { Input, WholeParam } from './input.js';
import type { DtoOptions, FieldsOptions } from './param.options.js';
import { templateInput } from './template-input.js';
import { OPEN, textShapeOfSchema } from './text-shape.js';

/** A whole query or form, converted field by field and then checked by a class or a schema. */
export function fieldsInput(
  route: Route,
  source: 'query' | 'form',
  options: FieldsOptions,
  annotation: unknown,
): WholeParam {
  const what = source === 'query' ? '@Query' : '@Form';
  const { schema } = checkOptions(what, options, { type: CALLBACK, schema: SCHEMA, ...DTO_KINDS });
  const dto = dtoOf(what, options, annotation);
  const dtoReader = dtoReaderFor(route, what, dto, options);
  const described = schema && inlineSchemaOf(schema);
  const found = dto ? textShapeOfDto(dto, options) : textShapeOfSchema(described!);
  const shape = found.kind === 'object' ? found : OPEN;
  const reader = new FieldReader(route.origin.app.get(Settings).limits.depth);
  const defaults = dto ? dtoDefaults(dto, options) : schemaDefaults(described!);
  for (const [key, own] of source === 'query' ? shape.fields(new Fields()) : []) {
    const read: Input['read'] = (sent, fail) =>
      reader.read(own, sent.fieldsOf(source).get(key), key, fail) ?? defaults.get(key);
    route.inputs.push(templateInput(route, source, key, read));
  }
  return {
    kind: 'whole',
    source,
    dto,
    schema,
    view: dtoReader?.view,
    read(sent, fail) {
      const fields = sent.fieldsOf(source);
      if (dtoReader) return dtoReader.read(reader.readAll(shape, fields, '', fail), fail);
      // One cause is enough for a field that could not be converted.
      const failed: string[] = [];
      const plain = reader.readAll(
        shape,
        fields,
        '',
        (field, ...rest) => (failed.push(field), fail(field, ...rest)),
      );
      const isKnown = (field: string): boolean =>
        failed.some((each) => `${each}.`.startsWith(`${field}.`));
      return readBySchema(schema!, plain, '', (field, ...rest) =>
        isKnown(field) ? undefined : fail(field, ...rest),
      );
    },
  };
}

function dtoDefaults(dto: Type, { partial }: DtoOptions): Map<string, unknown> {
  const defaults = defaultsOf(dto);
  return new Map(partial ? [] : shapeOf(dto).map(({ key, name }) => [key, defaults[name]]));
}

function schemaDefaults(schema: Schema): Map<string, unknown> {
  return new Map(
    Object.entries(fieldsOfJsonSchema(schema).properties).map(([key, own]) => [key, own.default]),
  );
}
