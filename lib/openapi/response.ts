import { STATUS_CODES } from 'node:http';
import type { Route } from '../core/model/planned-route.js';
import { JSON_TYPE } from '../input/body/media-type.js';
import { apiResponsesOn } from '../platform/libraries/swagger-metadata.js';
import { httpCodeOf } from '../platform/nest/nest-metadata.js';
import { CACHE_PLAN } from '../policies/cache/routes/cache-plan.js';
import { LIMIT_PLAN } from '../policies/rate-limit/rate-limit.guard.js';
import { RETURNS_PLAN } from '../policies/returns/returns.interceptor.js';
import { Models } from '../schema/from/models.js';
import { choicesOf, classesIn, fieldsOf, isClassModel } from '../schema/graph.js';
import type { Model, Schema } from '../schema/model.js';
import { COMPONENT, type Components } from '../schema/to/components.js';
import { schemaOf } from '../schema/to/json-schema.js';
import { isClass } from '../util/classes.js';
import { dig, isObject } from '../util/values.js';
import { failuresOf, LIMIT_HEADERS } from './failures.js';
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
  for (const [code, success] of Object.entries(responses)) {
    if (!returns || !code.startsWith('2') || '$ref' in success) continue;
    success.description ||= (Number(code) === status && returns.description) || STATUS_CODES[code];
    if (code === '204' || code === '205' || route.rendersTemplate) continue;
    for (const media of Object.values((success.content ??= { [JSON_TYPE]: {} }))) {
      media.schema ??= parts.dialect(returnedBy(route, parts.components)!);
    }
  }
  for (const [failure, description] of failuresOf(route)) {
    const written = responses[failure];
    if (written && '$ref' in written) continue;
    responses[failure] = {
      content: parts.errorContent(),
      ...(failure === 429 && route.get(LIMIT_PLAN) && { headers: LIMIT_HEADERS }),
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
  const model = route.get(RETURNS_PLAN)?.model;
  return model && schemaOf(model, components.referToResponse);
}

/**
 * Swagger's compiler plugin writes an `@ApiResponse()` of the handler's return type, which is not what
 * `@Returns` sends. Nothing marks it, so it is known by its type: no class, or one like the result's.
 */
function isInferred(route: Route, status: number): boolean {
  const type = dig(apiResponsesOn(route.handler), [String(status), 'type']);
  if (!isClass(type)) return type === Object;
  const written = route.origin.app.get(Models).ofClass(type, { direction: 'out' });
  if (!isClassModel(written)) return false;
  const { fields, isCompiled } = written.origin.knownToSwagger();
  if (!isCompiled && written.fields.length > 0) return false;
  const sent = choicesOf(route.get(RETURNS_PLAN)!.model).flatMap((each) =>
    fieldsOf(each.kind === 'list' ? each.item : each),
  );
  return fields.size === 0 || sent.some(({ name }) => fields.has(name));
}

/** Swagger knows a class in `@ApiResponse()` by its `@ApiProperty()` fields alone, and knows no groups. */
function describeWritten(
  responses: Operation['responses'],
  route: Route,
  components: Components,
): void {
  const { app, controller } = route.origin;
  const models = app.get(Models);
  for (const [status, options] of Object.entries(apiResponsesOn(controller, route.handler))) {
    const plan = status.startsWith('2') ? route.get(RETURNS_PLAN) : undefined;
    const groups = plan?.options.groups;
    const sent = (): Model[] => (plan ? classesIn(plan.model) : []);
    const modelNamed = (name: string): Model | undefined => {
      const named = [dig(options, ['type']), models.extraModel(name)]
        .map((type) => models.ofReturned(type, groups))
        .find((each) => each?.name === name);
      const all = sent();
      if (!named || all.includes(named)) return all.find((each) => each.name === name);
      // Swagger's compiler plugin reads the rules itself.
      if (!isClassModel(named) || named.origin.knownToSwagger().isCompiled) return undefined;
      const addsMore = classesIn(named).some(
        (each) => all.includes(each) || each.fields.some(({ rules }) => rules),
      );
      return addsMore ? named : undefined;
    };
    for (const reference of referencesIn(responses[status]?.content)) {
      const model = modelNamed(String(reference.$ref).replace(COMPONENT, ''));
      if (model) Object.assign(reference, components.referToResponse(model));
    }
  }
}

function referencesIn(value: unknown): Schema[] {
  if (!isObject(value)) return [];
  return typeof value.$ref === 'string' ? [value] : Object.values(value).flatMap(referencesIn);
}
