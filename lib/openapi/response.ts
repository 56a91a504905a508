import { STATUS_CODES } from 'node:http';
import type { RoutePlan } from '../core/model/route-plan.js';
import { SENDS_ITEMS } from '../core/model/seams.js';
import { JSON_TYPE } from '../input/body/media-type.js';
import { apiResponsesOn } from '../platform/libraries/swagger-metadata.js';
import { httpCodeOf } from '../platform/nest/nest-metadata.js';
import { CACHE_PLAN } from '../policies/cache/routes/cache-plan.js';
import {
  contentTypeOf,
  type Returned,
  RETURNS_PLAN,
  typesFor,
} from '../policies/returns/returns-plan.js';
import { Models } from '../schema/from/models.js';
import { choicesOf, classesIn, fieldsOf, isClassModel } from '../schema/graph.js';
import type { Model, Schema } from '../schema/model.js';
import { COMPONENT, type Components } from '../schema/to/components.js';
import { schemaOf } from '../schema/to/json-schema.js';
import { isClass } from '../util/classes.js';
import { dig, isObject } from '../util/values.js';
import { failuresOf } from './failures.js';
import type { DocumentParts, Operation, Response } from './parts.js';

/** Adds the success and the errors that a route declares to the responses that the app wrote. */
export function describeResponses(
  { responses }: Operation,
  route: RoutePlan,
  parts: DocumentParts,
): void {
  const status = successOf(route);
  const plan = route.get(RETURNS_PLAN);
  const declared = new Set([
    ...(plan?.usual.length ? [status] : []),
    ...(plan?.byStatus.keys() ?? []),
  ]);
  if (plan?.usual.length && isInferred(route)) delete responses[stockStatusOf(route)]?.content;
  // Swagger shows the status that Nest would have set.
  const stock = responses[stockStatusOf(route)];
  if (plan?.setsStatus && stock && !stock.description && !stock.content) {
    delete responses[stockStatusOf(route)];
  }
  describeWritten(responses, route, parts.components);
  // Swagger drops the success once a decorator names any response.
  if (!Object.keys(responses).some((each) => /^[23d]/.test(each))) {
    responses[status] = { description: '' };
  }
  for (const each of declared) responses[each] ??= { description: '' };
  for (const [code, response] of Object.entries(responses)) {
    if ('$ref' in response) continue;
    const own = code.toUpperCase() === '2XX' ? 299 : Number(code);
    const types = !plan ? [] : own === status ? plan.usual : typesFor(plan, own);
    if (types.length > 0) {
      const written = declared.has(own) && types.find(({ options }) => options.description);
      response.description ||= (written && written.options.description) || STATUS_CODES[code];
    }
    if (own < 300 && Object.keys(route.docs.successHeaders).length > 0) {
      response.headers = { ...route.docs.successHeaders, ...response.headers };
    }
    if (
      own === 204 ||
      own === 205 ||
      route.rendersTemplate ||
      (own > 299 && !plan?.byStatus.has(own))
    ) {
      continue;
    }
    // An interceptor wraps a `reply()` of any status. An error response that the app documented may
    // describe a thrown error, which is not wrapped.
    const isResult = own < 300 || !response.content;
    const isItems = route.get(SENDS_ITEMS) && types === plan?.usual;
    if (types.length > 0) describeContent(response, types, route, parts);
    if (isResult && !isItems && route.returnsBody && !route.redirects) parts.wrap?.(response);
  }
  for (const { status: failure, description, headers } of failuresOf(route)) {
    const written = responses[failure];
    if (written && '$ref' in written) continue;
    responses[failure] = {
      content: parts.errorContent(),
      headers,
      ...written,
      // A thrown error has our shape, and a `reply()` the declared one.
      ...(plan?.byStatus.has(failure) && {
        content: { ...parts.errorContent(), ...written?.content },
      }),
      description: written?.description || description,
    };
  }
  if (route.get(CACHE_PLAN)) responses[304] ??= { description: 'It still matches If-None-Match' };
}

function describeContent(
  response: Response,
  types: readonly Returned[],
  route: RoutePlan,
  parts: DocumentParts,
): void {
  const schemaFor = ({ model }: Returned): Schema =>
    parts.dialect(schemaOf(model, parts.components.referToResponse));
  const isWritten = response.content !== undefined;
  const content = (response.content ??= {});
  for (const type of types) {
    const name = route.isEventStream
      ? 'text/event-stream'
      : contentTypeOf(type.options).split(';')[0].trim();
    if (name !== JSON_TYPE || !isWritten || types.length > 1) {
      (content[name] ??= {}).schema ??= schemaFor(type);
    }
  }
  for (const media of Object.values(content)) {
    media.schema ??= schemaFor(types.find(({ shape }) => shape) ?? types[0]);
  }
}

function stockStatusOf({ handler, origin }: RoutePlan): number {
  return httpCodeOf(handler) ?? (origin.method === 'POST' ? 201 : 200);
}

export function successOf(route: RoutePlan): number {
  return route.get(RETURNS_PLAN)?.status ?? stockStatusOf(route);
}

/** The type that shapes a route's usual result. */
function usualOf(route: RoutePlan): Returned | undefined {
  return route.get(RETURNS_PLAN)?.usual.find(({ shape }) => shape);
}

/** The schema of what a route's `@Returns` lets out. */
export function returnedBy(route: RoutePlan, components: Components): Schema | undefined {
  const model = usualOf(route)?.model;
  return model && schemaOf(model, components.referToResponse);
}

/**
 * Swagger's compiler plugin writes an `@ApiResponse()` of the handler's return type, which is not what
 * `@Returns` sends. Nothing marks it, so it is known by its type: no class, or one like the result's.
 */
function isInferred(route: RoutePlan): boolean {
  const type = dig(apiResponsesOn(route.handler), [String(stockStatusOf(route)), 'type']);
  const usual = usualOf(route);
  if (!isClass(type)) return type === Object;
  if (!usual) return type === String;
  const written = route.origin.app.get(Models).ofClass(type, { direction: 'out' });
  if (!isClassModel(written)) return false;
  const { fields, isCompiled } = written.origin.knownToSwagger();
  if (!isCompiled && written.fields.length > 0) return false;
  const sent = choicesOf(usual.model).flatMap((each) =>
    fieldsOf(each.kind === 'list' ? each.item : each),
  );
  return fields.size === 0 || sent.some(({ name }) => fields.has(name));
}

/** Swagger knows a class in `@ApiResponse()` by its `@ApiProperty()` fields alone, and knows no groups. */
function describeWritten(
  responses: Operation['responses'],
  route: RoutePlan,
  components: Components,
): void {
  const { app, controller } = route.origin;
  const models = app.get(Models);
  for (const [status, options] of Object.entries(apiResponsesOn(controller, route.handler))) {
    const plan = route.get(RETURNS_PLAN);
    const returned =
      plan && typesFor(plan, Number(status.replace(/xx/i, '99'))).find(({ shape }) => shape);
    const groups = returned?.options.groups;
    const sent = (): Model[] => (returned ? classesIn(returned.model) : []);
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
