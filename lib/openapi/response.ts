import type { Type } from '@nestjs/common';
import { STATUS_CODES } from 'node:http';
import type { Route } from '../core/model/planned-route.js';
import { JSON_TYPE } from '../input/body/media-type.js';
import { rulesOf } from '../platform/libraries/class-validator-metadata.js';
import {
  apiPropertyNames,
  apiResponsesOn,
  isCompiledForSwagger,
} from '../platform/libraries/swagger-metadata.js';
import { httpCodeOf } from '../platform/nest/nest-metadata.js';
import { CACHE_PLAN } from '../policies/cache/routes/cache-plan.js';
import { RETURNS_PLAN } from '../policies/returns/returns.interceptor.js';
import { isClass } from '../schema/dto-shape.js';
import { inlineSchemaOf, outputSideOf, type Schema } from '../schema/json-schema.js';
import { outputSchema } from '../schema/output-json-schema.js';
import { hasOutputFields, outputFamilyOf, outputShapeOf } from '../schema/output-shape.js';
import { isSchema } from '../util/standard-schema.js';
import { dig, toList } from '../util/values.js';
import { type Components, isSwaggersOf, nameOfGroups } from './components.js';
import { failuresOf } from './failures.js';
import type { DocumentParts, Operation } from './parts.js';

/** Adds the success and the errors that a route declares to the responses that the app wrote. */
export function describeResponses(
  { responses }: Operation,
  route: Route,
  parts: DocumentParts,
): void {
  const status = successOf(route);
  const returns = route.get(RETURNS_PLAN)?.options;
  if (returns && isInferred(route, status)) delete responses[status]?.content;
  describeWritten(responses, route, parts.components);
  // Swagger drops the success once a decorator names any response.
  if (returns || !Object.keys(responses).some((each) => /^[23d]/.test(each))) {
    responses[status] ??= { description: '' };
  }
  if (returns && !('$ref' in responses[status])) {
    const success = responses[status];
    success.description ||= returns.description ?? STATUS_CODES[status];
    if (status !== 204 && !route.rendersTemplate) {
      for (const media of Object.values((success.content ??= { [JSON_TYPE]: {} }))) {
        media.schema ??= parts.dialect(returnedBy(route, parts.components)!);
      }
    }
  }
  for (const [failure, description] of failuresOf(route)) {
    const written = responses[failure];
    if (written && '$ref' in written) continue;
    responses[failure] = {
      content: parts.errorContent(),
      ...written,
      description: written?.description || description,
    };
  }
  if (route.get(CACHE_PLAN)) responses[304] ??= { description: 'It still matches If-None-Match' };
}

export function successOf({ handler, origin }: Route): number {
  return httpCodeOf(handler) ?? (origin.method === 'POST' ? 201 : 200);
}

/** The schema of what a route's `@Returns` lets out. */
export function returnedBy(route: Route, components: Components): Schema | undefined {
  const { type, options } = route.get(RETURNS_PLAN) ?? {};
  if (!type) return undefined;
  if (isSchema(type)) return components.ofStandard(outputSideOf(type), { isOutput: true });
  const item = referToOutput(toList(type)[0] as Type, components, options?.groups);
  return Array.isArray(type) ? { type: 'array', items: item } : item;
}

/**
 * Swagger's compiler plugin writes an `@ApiResponse()` of the handler's return type, which is not what
 * `@Returns` sends. Nothing marks it, so it is known by its type: no class, or one like the result's.
 */
function isInferred(route: Route, status: number): boolean {
  const written = dig(apiResponsesOn(route.handler), [String(status), 'type']) as Type | undefined;
  if (written === Object) return true;
  if (!isClass(written) || !(isCompiledForSwagger(written) || !hasOutputFields(written))) {
    return false;
  }
  const sent = route.get(RETURNS_PLAN)!.type;
  const names = isSchema(sent)
    ? keysOf(inlineSchemaOf(outputSideOf(sent)))
    : outputShapeOf(toList(sent)[0] as Type).map(({ name }) => name);
  const its = apiPropertyNames(written);
  return its.length === 0 || names.some((name) => its.includes(name));
}

function keysOf(schema: Schema | undefined): string[] {
  return Object.keys(dig(schema?.items ?? schema, ['properties']) ?? {});
}

/** Swagger knows a class in `@ApiResponse({ type })` by its `@ApiProperty()` fields alone. */
function describeWritten(
  responses: Operation['responses'],
  { handler, origin }: Route,
  components: Components,
): void {
  for (const [status, options] of Object.entries(apiResponsesOn(origin.controller, handler))) {
    const type = dig(options, ['type']);
    // Swagger's compiler plugin reads the rules itself.
    if (!isClass(type) || isCompiledForSwagger(type)) continue;
    if (!outputFamilyOf(type).some((each) => rulesOf(each).length > 0)) continue;
    for (const { schema } of Object.values(responses[status]?.content ?? {})) {
      const item = (schema?.items ?? schema) as Schema | undefined;
      if (item?.$ref !== `#/components/schemas/${type.name}`) continue;
      Object.assign(item, referToOutput(type, components));
    }
  }
}

/** Groups that change what leaves give a schema of its own, such as `UserStaff`. */
function referToOutput(type: Type, components: Components, asked?: readonly string[]): Schema {
  const sketch = (each: Type, groups?: readonly string[]): string =>
    JSON.stringify(outputSchema(each, groups, () => ({})));
  const differs = (each: Type): boolean => sketch(each, asked) !== sketch(each);
  const groups = asked && outputFamilyOf(type, asked).some(differs) ? asked : undefined;
  const make = (replaced?: Schema): Schema => {
    const schema = outputSchema(type, groups, (inner) => referToOutput(inner, components, groups));
    const properties = schema.properties as Record<string, Schema>;
    for (const { key, isNested } of outputShapeOf(type, groups)) {
      const written = dig(replaced, ['properties', key]) as Schema | undefined;
      if (!written || isNested || !properties[key]) continue;
      // Such as the reference that `enumName` makes.
      const refers = JSON.stringify(written).includes('"$ref"');
      if (refers) properties[key] = written;
      else if (!properties[key].anyOf) properties[key] = { ...written, ...properties[key] };
    }
    return schema;
  };
  return components.refer(
    components.viewOf(type, String(groups)),
    type.name + nameOfGroups(groups),
    make,
    { isOutput: true, isSame: groups ? undefined : isSwaggersOf(type) },
  );
}
