import type { Route } from '../core/model/planned-route.js';
import { hasApiBodySchema } from '../platform/libraries/swagger-metadata.js';
import { httpCodeOf } from '../platform/nest/nest-metadata.js';
import { CACHE_PLAN } from '../policies/cache/routes/cache-plan.js';
import { ROUTE_INFO } from '../policies/route.decorator.js';
import type { Schema } from '../schema/json-schema.js';
import type { Components } from './components.js';
import { failuresOf } from './failures.js';
import { defaultTagOf } from './naming.js';
import { describeRequest, type Parameter, type RequestBody } from './request.js';
import { securityOf } from './security.js';

/** The members of an OpenAPI operation that we fill in. */
export interface Operation {
  operationId?: string;
  summary?: string;
  description?: string;
  tags?: string[];
  parameters?: Parameter[];
  requestBody?: RequestBody;
  responses: Record<string, { description?: string; content?: object }>;
  security?: object[];
}

export interface DocumentParts {
  readonly components: Components;
  readonly schemes: object;
  /** Gives the content of an error response, if it is known. */
  readonly errorContent: () => object | undefined;
}

/** Adds what a route declares to what Swagger found, which holds all that `@Api…` decorators say. */
export function describeOperation(
  operation: Operation,
  path: string,
  route: Route,
  parts: DocumentParts,
): void {
  const info = route.get(ROUTE_INFO) ?? {};
  operation.summary ||= info.summary;
  operation.description ||= info.description;
  const tags = new Set([...(operation.tags ?? []), ...(info.tags ?? [])]);
  operation.tags = tags.size > 0 ? [...tags] : [defaultTagOf(route)];
  const ways = [...(operation.security ?? []), ...(securityOf(route, parts.schemes) ?? [])];
  if (ways.length > 0) {
    operation.security = [...new Map(ways.map((way) => [JSON.stringify(way), way])).values()];
  }

  const { parameters, body } = describeRequest(route, parts.components);
  const inPath = [...path.matchAll(/\{([^}]+)\}/g)].map(([, name]) => name);
  operation.parameters = mergeParameters([
    ...inPath.map((name) => ({ name, in: 'path', schema: { type: 'string' } })),
    ...parameters.filter((each) => each.in !== 'path' || inPath.includes(each.name)),
    ...(operation.parameters ?? []),
  ]);
  if (body) operation.requestBody = mergeBodies(body, operation.requestBody, route);

  // Swagger drops the success once a decorator names any response.
  if (!Object.keys(operation.responses).some((status) => /^[23d]/.test(status))) {
    const status = httpCodeOf(route.handler);
    operation.responses[status ?? (route.origin.method === 'POST' ? 201 : 200)] = {
      description: '',
    };
  }
  for (const [status, description] of failuresOf(route)) {
    const written = operation.responses[status];
    operation.responses[status] = {
      content: parts.errorContent(),
      ...written,
      description: written?.description || description,
    };
  }
  if (route.get(CACHE_PLAN)) {
    operation.responses[304] ??= { description: 'It still matches If-None-Match' };
  }
}

/** One for each name. A later one adds to an earlier one. */
function mergeParameters(all: Parameter[]): Parameter[] {
  const merged = new Map<string, Parameter>();
  for (const parameter of all) {
    const id = `${parameter.in} ${parameter.in === 'header' ? parameter.name.toLowerCase() : parameter.name}`;
    const earlier = merged.get(id);
    // Where a decorator leaves them out, Swagger guesses a required string.
    const isGuess =
      earlier && parameter.schema?.type === 'string' && earlier.schema?.type !== 'string';
    const schema: Schema = {
      ...earlier?.schema,
      ...parameter.schema,
      ...(isGuess && { type: earlier.schema?.type }),
    };
    const required = parameter.in === 'path' || (earlier?.required ?? parameter.required);
    merged.set(id, {
      ...earlier,
      ...parameter,
      required,
      ...(!('content' in parameter) && { schema }),
    });
  }
  return [...merged.values()];
}

function mergeBodies(
  ours: RequestBody,
  found: RequestBody | undefined,
  { handler }: Route,
): RequestBody {
  const [media] = Object.values(found?.content ?? {});
  if (found && hasApiBodySchema(handler)) return { ...ours, ...found };
  const content = Object.entries(ours.content).map(([type, own]) => [
    type,
    { ...media, schema: own.schema },
  ]);
  return {
    ...found,
    ...ours,
    description: found?.description ?? ours.description,
    content: Object.fromEntries(content),
  };
}
