import type { Type } from '@nestjs/common';
import type { Route } from '../core/model/planned-route.js';
import { JSON_TYPE, MULTIPART, URL_ENCODED } from '../input/body/media-type.js';
import { INPUT_PLAN } from '../input/params/binding.js';
import type { Input, WholeParam } from '../input/params/input.js';
import { fileSchema, namedSchema } from '../input/params/param-schema.js';
import { argumentsOf, RouteParamtypes } from '../platform/nest/nest-arguments.js';
import { CONSUMES_PLAN } from '../policies/validation/consumes.decorator.js';
import { VALIDATE_PLAN } from '../policies/validation/validate.decorator.js';
import { dtoSchema } from '../schema/dto-json-schema.js';
import { familyOf } from '../schema/dto-shape.js';
import {
  fieldsOfJsonSchema,
  inlineSchemaOf,
  objectOf,
  type Schema,
  withoutMarks,
} from '../schema/json-schema.js';
import { toList } from '../util/values.js';
import { type Components, referToDto } from './components.js';

export interface Parameter {
  name: string;
  in: string;
  required?: boolean;
  description?: string;
  schema?: Schema;
  example?: unknown;
  style?: string;
  explode?: boolean;
}

export interface RequestBody {
  required?: boolean;
  description?: string;
  content: Record<string, { schema?: Schema; example?: unknown }>;
}

/** The route's own parameters, and DTOs that it takes through Nest's decorators. */
export function inputsOf(route: Route): Input[] {
  const { controller, key } = route.origin;
  const types: Type[] = Reflect.getMetadata('design:paramtypes', controller.prototype, key) ?? [];
  const stock = argumentsOf(controller, key).flatMap(({ type, index, data }): WholeParam[] => {
    const source =
      type === RouteParamtypes.BODY ? 'body' : type === RouteParamtypes.QUERY && 'query';
    if (!source || data || !canDescribe(types[index])) return [];
    return [{ kind: 'whole', source, dto: types[index], required: true, read: () => {} }];
  });
  const plan = route.get(INPUT_PLAN);
  return [...toList(plan?.params).map(({ input }) => input), ...stock];
}

function canDescribe(dto: Type): boolean {
  try {
    return familyOf(dto).length > 0;
  } catch {
    // It is the app's own pipe that reads it, so it need not suit us.
    return false;
  }
}

/** One entry for each field of a query or form, and for each other named parameter. */
function fieldsOf(route: Route, components: Components): Parameter[] {
  return inputsOf(route).flatMap((input): Parameter | Parameter[] => {
    const { source } = input;
    if (input.kind === 'named') {
      const { name, required, options } = input;
      return {
        name,
        in: source,
        required,
        description: options.description,
        schema: {
          ...namedSchema(input),
          ...(options.schema && components.ofStandard(options.schema)),
        },
      };
    }
    if (input.kind === 'file') {
      const { limits } = route.get(INPUT_PLAN)!;
      return {
        name: input.name,
        in: source,
        required: !input.options.optional,
        schema: fileSchema(input, limits.fileSize),
      };
    }
    if (source === 'body') return [];
    const whole = input.dto
      ? dtoSchema(input.dto, input.view ?? {}, (nested) =>
          referToDto(nested, components, { ...input.view, partial: false }),
        )
      : inlineSchemaOf(input.schema!);
    const { properties, required } = fieldsOfJsonSchema(whole);
    return Object.entries(properties).map(([name, schema]) => ({
      name,
      in: source,
      required: required.includes(name),
      description: schema.description as string | undefined,
      schema: withoutMarks(schema),
      ...(source === 'query' && (schema.$ref ?? schema.type === 'object')
        ? { style: 'deepObject', explode: true }
        : {}),
    }));
  });
}

export function describeRequest(
  route: Route,
  components: Components,
): { parameters: Parameter[]; body?: RequestBody } {
  const fields = fieldsOf(route, components);
  const form = fields.filter((field) => field.in === 'form' || field.in === 'file');
  const parameters = fields.filter((field) => !form.includes(field));
  const body = form.length > 0 ? formBody(form, route) : jsonBody(route, components);
  const consumes = route.get(CONSUMES_PLAN);
  if (!consumes) return { parameters, body };
  const [media = {}] = Object.values(body?.content ?? {});
  return {
    parameters,
    body: { ...body, content: Object.fromEntries(consumes.types.map((type) => [type, media])) },
  };
}

function formBody(fields: Parameter[], route: Route): RequestBody {
  const required = fields.filter((field) => field.required).map(({ name }) => name);
  const schema = objectOf(
    fields.map(({ name, description, schema: own }) => [name, { description, ...own }]),
    required,
  );
  const refusesMore = inputsOf(route).some(
    (input) =>
      input.kind === 'whole' && input.source === 'form' && input.view?.unknownFields === 'refuse',
  );
  if (refusesMore) schema.additionalProperties = false;
  const types = fields.some((field) => field.in === 'file')
    ? [MULTIPART]
    : [URL_ENCODED, MULTIPART];
  return {
    required: required.length > 0,
    content: Object.fromEntries(types.map((type) => [type, { schema }])),
  };
}

function jsonBody(route: Route, components: Components): RequestBody | undefined {
  const body = inputsOf(route).find((input): input is WholeParam => input.source === 'body');
  const checks = route.get(VALIDATE_PLAN)?.options;
  if (!body && !checks) return undefined;
  const types = Object.entries(checks?.schema ?? {}).map(([name, type]): [string, Schema] => [
    name,
    { type: type === 'int' ? 'integer' : type },
  ]);
  const required = checks?.required ?? [];
  const item = body?.dto
    ? referToDto(body.dto, components, body.view)
    : body?.schema
      ? components.ofStandard(body.schema)
      : {
          ...objectOf(
            [...required.map((name): [string, Schema] => [name, {}]), ...types],
            required,
          ),
          additionalProperties: true,
        };
  return {
    required: Boolean(checks ?? body?.required),
    description: body?.description,
    content: { [JSON_TYPE]: { schema: body?.isList ? { type: 'array', items: item } : item } },
  };
}
