import type { RoutePlan } from '../core/model/route-plan.js';
import { MULTIPART, URL_ENCODED } from '../input/body/media-type.js';
import { namedValuesOf, type Parameter } from '../input/params/describe-inputs.js';
import { hasApiBodySchema } from '../platform/libraries/swagger-metadata.js';
import { ANY_OBJECT, type Schema } from '../schema/model.js';
import { exampleOf, exampleOfField } from '../schema/to/examples.js';
import { isRecord } from '../util/values.js';
import type { Operation } from './parts.js';
import { inputsOf } from './request.js';

/** Adds examples that pass the route's checks, each where Swagger UI looks for it. */
export function addExamples({ parameters = [], requestBody }: Operation, route: RoutePlan): void {
  const inputs = inputsOf(route);
  const exampleAt = (source: string, name: string): unknown => {
    const found = namedValuesOf(inputs).find(
      ({ input, field }) => input.source === source && field.key === name,
    );
    return found && exampleOfField(found.field);
  };
  const body = inputs.find(({ source }) => source === 'body');
  for (const parameter of parameters.filter(needsExample)) {
    parameter.example = exampleAt(parameter.in, parameter.name);
  }
  if (hasApiBodySchema(route.handler)) return;
  for (const [type, media] of Object.entries(requestBody?.content ?? {})) {
    if (!media.schema) continue;
    const isForm = [MULTIPART, URL_ENCODED].includes(type) && isRecord(media.schema.properties);
    if (isForm) media.schema = withExamples(media.schema, (name) => exampleAt('form', name));
    else if (
      !hasExample(media) &&
      body?.kind === 'whole' &&
      body.model !== ANY_OBJECT &&
      body.model.kind !== 'unknown'
    ) {
      media.example = exampleOf(body.model);
    }
  }
}

const hasExample = (holder: object): boolean => 'example' in holder || 'examples' in holder;

/**
 * Swagger UI already prompts for required values, lists enum choices and generates objects. An id
 * gets no example, because only the caller knows a real one.
 */
function needsExample(parameter: Parameter): boolean {
  const { schema = {}, required, style } = parameter;
  if (hasExample(parameter) || hasExample(schema) || schema.default !== undefined) return false;
  if (parameter.in === 'path') return 'pattern' in schema;
  return style === 'deepObject' || (Boolean(required) && !schema.enum);
}

/** A form is filled in field by field. */
function withExamples(schema: Schema, exampleFor: (name: string) => unknown): Schema {
  const fields = Object.entries(schema.properties as Record<string, Schema>).map(([name, own]) => [
    name,
    hasExample(own) || own.default !== undefined ? own : { ...own, example: exampleFor(name) },
  ]);
  return { ...schema, properties: Object.fromEntries(fields) };
}
