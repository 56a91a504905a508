// How a route's parameters are shown in OpenAPI, in every kind of document.
import { choicesOf, fieldsOf, holdsObjects } from '../../schema/graph.js';
import type { Field, Schema } from '../../schema/model.js';
import {
  fieldSchema,
  objectSchema,
  type Refer,
  schemaOf,
  shownFields,
} from '../../schema/to/json-schema.js';
import { JSON_TYPE, MULTIPART, URL_ENCODED } from '../body/media-type.js';
import type { Input } from './input.js';

export interface Parameter {
  name: string;
  in: string;
  required?: boolean;
  description?: string;
  deprecated?: boolean;
  schema?: Schema;
  example?: unknown;
  style?: string;
  explode?: boolean;
}

export interface RequestBody {
  required?: boolean;
  description?: string;
  content: Record<string, { schema?: Schema; example?: unknown; encoding?: object }>;
}

export const COMMA_NOTE = 'A comma separates the items of a list, also inside one value.';

/** A value that is sent under a name of its own. */
export interface NamedValue {
  readonly input: Input;
  readonly field: Field;
}

export function namedValuesOf(inputs: readonly Input[]): NamedValue[] {
  return inputs.flatMap((input) => {
    const fields =
      input.kind !== 'whole'
        ? [input.field]
        : input.source === 'body'
          ? []
          : shownFields(fieldsOf(input.model));
    return fields.map((field) => ({ input, field }));
  });
}

const isInForm = ({ input: { source } }: NamedValue): boolean =>
  source === 'form' || source === 'file';
const isList = ({ model, shown = model }: Field): boolean =>
  choicesOf(shown).some(({ kind }) => kind === 'list');
const isStructured = ({ model, shown = model }: Field): boolean => holdsObjects(shown);

export function splitsAtCommas({ input, field }: NamedValue): boolean {
  const splits = input.kind !== 'file' && input.options.split !== false;
  return (
    splits &&
    input.source !== 'header' &&
    field.model.kind !== 'transform' &&
    isList(field) &&
    !isStructured(field)
  );
}

function withNote(value: NamedValue): Field {
  const { field } = value;
  return splitsAtCommas(value)
    ? { ...field, docs: () => ({ description: COMMA_NOTE, ...field.docs?.() }) }
    : field;
}

export function parametersOf(inputs: readonly Input[], refer: Refer): Parameter[] {
  return namedValuesOf(inputs)
    .filter((value) => !isInForm(value))
    .map((value) => {
      const { input, field } = value;
      const { description, ...schema } = fieldSchema(withNote(value), refer);
      return {
        name: field.key,
        in: input.source,
        required: !field.isOptional,
        ...(typeof description === 'string' && { description }),
        ...(schema.deprecated === true && { deprecated: true }),
        schema,
        ...(input.source === 'query' &&
          isStructured(field) && { style: 'deepObject', explode: true }),
      };
    });
}

export function bodyOf(inputs: readonly Input[], refer: Refer): RequestBody | undefined {
  const form = namedValuesOf(inputs).filter(isInForm);
  if (form.length > 0) return formOf(form, refer);
  const body = inputs.find(({ source }) => source === 'body');
  if (body?.kind !== 'whole') return undefined;
  const { optional, description } = body.options;
  return {
    required: !optional,
    description,
    content: { [JSON_TYPE]: { schema: schemaOf(body.model, refer) } },
  };
}

function formOf(values: readonly NamedValue[], refer: Refer): RequestBody {
  const fields = values.map(withNote);
  const refusesMore = values.some(
    ({ input }) =>
      input.kind === 'whole' && input.model.kind === 'object' && input.model.rest === 'refuse',
  );
  const schema = objectSchema({ fields, rest: refusesMore ? 'refuse' : undefined }, refer);
  const types = values.some(({ input }) => input.kind === 'file')
    ? [MULTIPART]
    : [URL_ENCODED, MULTIPART];
  const mediaOf = (type: string): RequestBody['content'][string] => {
    // OpenAPI has brackets for one object alone.
    const encoding = fields
      .filter(isStructured)
      .map((field) => [
        field.key,
        type === URL_ENCODED && !isList(field)
          ? { style: 'deepObject', explode: true }
          : { contentType: JSON_TYPE },
      ]);
    return { schema, ...(encoding.length > 0 && { encoding: Object.fromEntries(encoding) }) };
  };
  return {
    required: 'required' in schema,
    content: Object.fromEntries(types.map((type) => [type, mediaOf(type)])),
  };
}
