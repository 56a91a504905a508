import type { Route } from '../core/model/planned-route.js';
import { MULTIPART, URL_ENCODED } from '../input/body/media-type.js';
import type { Input } from '../input/params/input.js';
import { namedSchema } from '../input/params/param-schema.js';
import { hasApiBodySchema } from '../platform/libraries/swagger-metadata.js';
import { VALIDATE_PLAN } from '../policies/validation/validate.decorator.js';
import { exampleOfDto } from '../schema/dto-example.js';
import {
  compileRegex,
  fieldsOfJsonSchema,
  inlineSchemaOf,
  type Schema,
} from '../schema/json-schema.js';
import { textsMatching } from '../schema/regex-example.js';
import { examplesOf, listsOf } from '../schema/schema-example.js';
import { isRecord } from '../util/values.js';
import type { Operation } from './parts.js';
import { inputsOf, type Parameter } from './request.js';

/** Adds examples that pass the route's checks, each where Swagger UI looks for it. */
export function addExamples({ parameters = [], requestBody }: Operation, route: Route): void {
  const inputs = inputsOf(route);
  const valuesIn = (source: string): Record<string, unknown> =>
    Object.assign({}, ...inputs.filter((input) => input.source === source).map(fieldsOf));
  for (const parameter of parameters.filter(needsExample)) {
    parameter.example = valuesIn(parameter.in)[parameter.name];
  }
  if (hasApiBodySchema(route.handler)) return;
  for (const [type, media] of Object.entries(requestBody?.content ?? {})) {
    if (!media.schema) continue;
    const isForm = [MULTIPART, URL_ENCODED].includes(type) && isRecord(media.schema.properties);
    if (isForm) media.schema = withExamples(media.schema, valuesIn('form'));
    else if (!hasExample(media)) media.example = bodyOf(inputs, route, media.schema);
  }
}

const hasExample = (holder: object): boolean => 'example' in holder || 'examples' in holder;

/** Swagger UI asks for what is required, offers a choice, and makes up an object. An id is the caller's to know. */
function needsExample(parameter: Parameter): boolean {
  const { schema = {}, required, style } = parameter;
  if (hasExample(parameter) || hasExample(schema) || schema.default !== undefined) return false;
  if (parameter.in === 'path') return 'pattern' in schema;
  return style === 'deepObject' || (Boolean(required) && !schema.enum);
}

/** A form is filled in field by field. */
function withExamples(schema: Schema, values: Record<string, unknown>): Schema {
  const fields = Object.entries(schema.properties as Record<string, Schema>).map(([name, own]) => [
    name,
    hasExample(own) || own.default !== undefined ? own : { ...own, example: values[name] },
  ]);
  return { ...schema, properties: Object.fromEntries(fields) };
}

function fieldsOf(input: Input): Record<string, unknown> {
  if (input.kind === 'file') return {};
  if (input.kind === 'whole') {
    if (input.dto) return exampleOfDto(input.dto, input.view).fields;
    const { properties } = fieldsOfJsonSchema(input.schema ? inlineSchemaOf(input.schema) : {});
    return Object.fromEntries(
      Object.entries(properties).map(([name, own]) => [name, examplesOf(own)[0]]),
    );
  }
  const { schema: standard, regex, minLength = 0, ...bounds } = input.options;
  const schema: Schema = { ...namedSchema(input), ...(standard && inlineSchemaOf(standard)) };
  const item = (schema.items ?? schema) as Schema;
  let items = examplesOf(item);
  // What the schema does not show: a regex with flags, and bounds on dates.
  if (regex && !item.pattern) {
    const compiled = compileRegex(regex);
    items = examplesOf({ ...item, enum: item.enum ?? textsMatching(compiled, minLength) }).filter(
      (text) => compiled.test(String(text)),
    );
  }
  const [from, to] = [bounds.ge ?? bounds.gt, bounds.le ?? bounds.lt];
  if (from instanceof Date || to instanceof Date) {
    items = [...items, new Date((Number(from) + Number(to)) / 2).toJSON()].filter((text) => {
      const time = Date.parse(String(text));
      return text && !(time <= Number(from) || time >= Number(to));
    });
  }
  return { [input.name]: (schema.items ? listsOf(items, schema) : items)[0] };
}

function bodyOf(inputs: readonly Input[], route: Route, shown: Schema): unknown {
  const body = inputs.find((input) => input.source === 'body');
  if (body?.kind !== 'whole' || !(body.dto ?? body.schema)) {
    return route.get(VALIDATE_PLAN) && examplesOf(shown)[0];
  }
  const made = body.dto && exampleOfDto(body.dto, body.view);
  if (made && !made.isWhole) return undefined;
  const item = made?.fields ?? examplesOf(inlineSchemaOf(body.schema!))[0];
  return body.isList && item !== undefined ? [item] : item;
}
