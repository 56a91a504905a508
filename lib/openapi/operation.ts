import type { RoutePlan } from '../core/model/route-plan.js';
import {
  COMMA_NOTE,
  namedValuesOf,
  type Parameter,
  type RequestBody,
  splitsAtCommas,
} from '../input/params/describe-inputs.js';
import { hasApiBodySchema } from '../platform/libraries/swagger-metadata.js';
import { ROUTE_INFO } from '../policies/route.decorator.js';
import type { Schema } from '../schema/model.js';
import { addExamples } from './examples.js';
import { defaultTagOf } from './naming.js';
import type { DocumentParts, Operation } from './parts.js';
import { describeRequest, inputsOf } from './request.js';
import { saysPublic, securityOf } from './security.js';

/** Adds all but its responses to what Swagger found, which holds all that `@Api…` decorators say. */
export function describeOperation(
  operation: Operation,
  path: string,
  route: RoutePlan,
  parts: DocumentParts,
): void {
  const info = route.get(ROUTE_INFO) ?? {};
  operation.summary ||= info.summary;
  operation.description ||= info.description;
  const tags = new Set([...(operation.tags ?? []), ...(info.tags ?? [])]);
  operation.tags = tags.size > 0 ? [...tags] : [defaultTagOf(route)];
  const ways = [
    ...(operation.security ?? []),
    ...(securityOf(route, parts.schemesFor(operation)) ?? []),
  ];
  if (ways.length > 0) {
    operation.security = [...new Map(ways.map((way) => [JSON.stringify(way), way])).values()];
  } else if (saysPublic(route) && !parts.isSecured) operation.security = [];

  const { parameters, body } = describeRequest(route, parts.components);
  const inPath = [...path.matchAll(/\{([^}]+)\}/g)].map(([, name]) => name);
  const written = operation.parameters ?? [];
  const all: Parameter[] = [
    ...inPath.map((name) => ({ name, in: 'path', schema: { type: 'string' } })),
    ...Object.entries(route.docs.requestHeaders).map(([name, docs]) => ({
      name,
      in: 'header',
      ...docs,
    })),
    ...parameters.filter((each) => each.in !== 'path' || inPath.includes(each.name)),
    ...written.filter((each) => !('$ref' in each)),
  ];
  operation.parameters = [
    ...mergeParameters(
      all.map((each) => (each.schema ? { ...each, schema: parts.dialect(each.schema) } : each)),
    ),
    ...written.filter((each) => '$ref' in each),
  ];
  if (body && !(operation.requestBody && '$ref' in operation.requestBody)) {
    operation.requestBody = mergeBodies(body, operation.requestBody, route);
  }
  noteCommas(operation, route);
  addExamples(operation, route);
  const media = Object.values(operation.requestBody?.content ?? {});
  for (const holder of [...operation.parameters, ...media]) {
    holder.schema &&= parts.dialect(holder.schema);
  }
}

/** A list that the app has described keeps its words, so the operation says how it is split. */
function noteCommas(operation: Operation, route: RoutePlan): void {
  const isDescribed = ({ field, input }: ReturnType<typeof namedValuesOf>[number]): boolean => {
    const shown = operation.parameters?.find(
      (each) => each.in === input.source && each.name === field.key,
    );
    return (shown?.description ?? field.docs?.().description ?? COMMA_NOTE) !== COMMA_NOTE;
  };
  const needsNote = namedValuesOf(inputsOf(route)).some(
    (value) => splitsAtCommas(value) && isDescribed(value),
  );
  if (needsNote && !operation.description?.includes(COMMA_NOTE)) {
    operation.description = [operation.description, COMMA_NOTE].filter(Boolean).join('\n\n');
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
  { handler }: RoutePlan,
): RequestBody {
  const [media] = Object.values(found?.content ?? {});
  if (found && hasApiBodySchema(handler)) return { ...ours, ...found };
  const content = Object.entries(ours.content).map(([type, own]) => [
    type,
    { ...(found?.content[type] ?? media), ...own },
  ]);
  return {
    ...found,
    ...ours,
    description: found?.description ?? ours.description,
    content: Object.fromEntries(content),
  };
}
