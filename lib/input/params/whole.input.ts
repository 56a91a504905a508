import type { Route } from '../../core/model/planned-route.js';
import { Settings } from '../../core/model/settings.js';
import type { Fail } from '../../errors/input-errors.js';
import { dtoReader } from '../../schema/dto-reader.js';
import { readBySchema } from '../../schema/schema-reader.js';
import { CALLBACK, checkOptions } from '../../util/option-kinds.js';
import { SCHEMA } from '../../util/standard-schema.js';
import { dtoOf } from './body.input.js';
import { FAILED, type FieldReader, fieldReader } from './field-reader.js';
import { type FieldType, fieldTypesOfDto, fieldTypesOfSchema } from './field-types.js';
import type { WholeParam } from './input.js';
import type { FieldsOptions } from './param.options.js';
import { templateInput } from './template-input.js';

function readerOf({ key, type }: FieldType): FieldReader {
  if (type) return fieldReader(key, type);
  const [one, several] = [fieldReader(key, 'string'), fieldReader(key, ['string'], [], /$^/)];
  return (field, fail) =>
    (field?.sentAs || Number(field?.values.length) > 1 ? several : one)(field, fail);
}

/** A whole query or form, converted field by field and then checked by a class or a schema. */
export function fieldsInput(
  route: Route,
  source: 'query' | 'form',
  options: FieldsOptions,
  annotation: unknown,
): WholeParam {
  const what = source === 'query' ? '@Query' : '@Form';
  const { schema } = checkOptions(what, options, { type: CALLBACK, schema: SCHEMA });
  const dto = dtoOf(what, options, annotation);
  const readDto = dto && dtoReader(dto, route.origin.app.get(Settings).limits.fields);
  const types = dto ? fieldTypesOfDto(dto) : fieldTypesOfSchema(schema!);
  const readers = new Map(types.map((each) => [each.key, readerOf(each)]));
  for (const { key, default: fallback } of source === 'query' ? types : []) {
    const read = readers.get(key)!;
    route.inputs.push(
      templateInput(
        route,
        source,
        key,
        (sent, fail) => read(sent.fieldsOf(source).get(key), fail) ?? fallback,
      ),
    );
  }
  return {
    kind: 'whole',
    source,
    dto,
    schema,
    read(sent, fail) {
      const plain: Record<string, unknown> = {};
      const failed = new Set<string>();
      for (const [key, field] of sent.fieldsOf(source)) {
        // A schema may know fields that it could not tell of.
        const isOpen = schema && key !== '__proto__' && field.sentAs !== 'file';
        const read =
          readers.get(key) ?? (isOpen && field.values.length > 0 ? readerOf({ key }) : undefined);
        const value = read?.(field, fail);
        if (value === FAILED) failed.add(key);
        else if (value !== undefined) plain[key] = value;
      }
      if (readDto) return readDto(plain, '', fail, failed);
      const later: Fail = (field, ...rest) =>
        failed.has(field) ? undefined : fail(field, ...rest);
      return readBySchema(schema!, plain, '', later);
    },
  };
}
