// What Swagger's decorators record, under keys that it does not document.
import type { Type } from '@nestjs/common';
import { dig, isRecord } from '../../util/values.js';
import { listUnder } from '../nest/nest-metadata.js';

/** The options of `@ApiProperty()` on a field. */
export function apiPropertyOf({ prototype }: Type, name: string): unknown {
  return Reflect.getMetadata('swagger/apiModelProperties', prototype, name);
}

export function apiPropertyNames({ prototype }: Type): string[] {
  return listUnder<string>('swagger/apiModelPropertiesArray', prototype).map((name) =>
    name.slice(1),
  );
}

const firstSeen = new WeakMap<Type, Map<string, unknown>>();

/**
 * The `@ApiProperty()` fields that the app wrote. As Swagger makes a document, it adds those that its
 * compiler plugin found, and they look the same. So this keeps what it saw first.
 */
export function writtenPropertiesOf(type: Type): ReadonlyMap<string, unknown> {
  const found =
    firstSeen.get(type) ??
    new Map(apiPropertyNames(type).map((name) => [name, apiPropertyOf(type, name)]));
  firstSeen.set(type, found);
  return found;
}

/** Whether `@ApiBody()` gives the body a schema. Without a type, it stands for a string. */
export function hasApiBodySchema(handler: object): boolean {
  return (Reflect.getMetadata(WRITTEN, handler) ?? [listUnder(PARAMETERS, handler)])[0]?.some(
    (each: ApiParameter) =>
      each.in === 'body' && (each.schema || (each.type && each.type !== String)),
  );
}

/** Whether a field has `@ApiHideProperty()`. */
export function isHidden({ prototype }: Type, name: string): boolean {
  return Reflect.getMetadata('swagger/apiModelPropertyHidden', prototype, name) === true;
}

export type ApiParameter = Record<string, unknown>;

const PARAMETERS = 'swagger/apiParameters';
const CONSUMES = 'swagger/apiConsumes';
/** On a handler that we have described: what the app's own decorators had recorded. */
const WRITTEN = 'reroute:swagger';

/** Whether Swagger's compiler plugin has described a class. */
export function isCompiledForSwagger(type: Type): boolean {
  return '_OPENAPI_METADATA_FACTORY' in type;
}

/** The options of each `@ApiResponse()` by status. A later target's win. */
export function apiResponsesOn(...targets: object[]): Record<string, unknown> {
  return Object.assign({}, ...targets.map((on) => Reflect.getMetadata('swagger/apiResponse', on)));
}

/** Whether Swagger knows the fields of a class, from `@ApiProperty()` or from its compiler plugin. */
export function isKnownToSwagger(type: Type): boolean {
  return apiPropertyNames(type).length > 0 || isCompiledForSwagger(type);
}

const KEYWORD =
  /^(example|default|title|format|pattern|nullable|uniqueItems|(min|max)(imum|Length|Items)|exclusiveM(in|ax)imum)$/;

/** What `@ApiQuery()` and its kin say of a value. Beside a schema, older versions of Swagger drop it. */
function keywordsOf(parameter: ApiParameter): ApiParameter {
  return Object.fromEntries(Object.entries(parameter).filter(([key]) => KEYWORD.test(key)));
}

/** Records parameters as `@ApiQuery()` and its kin do. What the app wrote of one wins. */
export function addApiParameters(handler: object, ours: ApiParameter[], consumes?: string[]): void {
  if (Reflect.hasMetadata(WRITTEN, handler)) return;
  const written = [PARAMETERS, CONSUMES].map((key) => Reflect.getMetadata(key, handler));
  Reflect.defineMetadata(WRITTEN, written, handler);
  const theirs = listUnder<ApiParameter>(PARAMETERS, handler);
  const idOf = (each: ApiParameter): string =>
    each.in === 'body' ? 'body' : `${each.in} ${each.name ?? ''}`.toLowerCase();
  const merged = ours.map((each) => {
    const twin = theirs.find((other) => idOf(other) === idOf(each));
    if (!twin) return each;
    // `@ApiBody()` with no type stands for a string.
    const hasType =
      twin.schema ??
      twin.content ??
      (twin.type !== String || twin.in !== 'body' ? twin.type : undefined);
    return hasType
      ? twin
      : {
          ...each,
          ...twin,
          ...(isRecord(each.schema) && { schema: { ...keywordsOf(twin), ...each.schema } }),
          type: each.type,
          isArray: each.isArray,
          required: (!each.schema || each.required) && twin.required,
        };
  });
  const rest = theirs.filter((each) => !ours.some((other) => idOf(other) === idOf(each)));
  Reflect.defineMetadata(PARAMETERS, [...merged, ...rest], handler);
  if (consumes && !written[1]) Reflect.defineMetadata(CONSUMES, consumes, handler);
}

/** Runs `read` while the handlers hold only what the app wrote. */
export function withoutOurParameters<T>(handlers: readonly object[], read: () => T): T {
  const described = [...new Set(handlers)].filter((handler) =>
    Reflect.hasMetadata(WRITTEN, handler),
  );
  const swap = (): void =>
    described.forEach((handler) => {
      const other: unknown[] = Reflect.getMetadata(WRITTEN, handler);
      const now = [PARAMETERS, CONSUMES].map((key) => Reflect.getMetadata(key, handler));
      [PARAMETERS, CONSUMES].forEach((key, at) => Reflect.defineMetadata(key, other[at], handler));
      Reflect.defineMetadata(WRITTEN, now, handler);
    });
  swap();
  try {
    return read();
  } finally {
    swap();
  }
}

export function hasApiQuery(handler: object): boolean {
  return listUnder<ApiParameter>(PARAMETERS, handler).some((each) => each.in === 'query');
}

/** The class that `@ApiProperty({ type })` names for a field or its items, and whether it says "any object". */
export function apiTypeOf(
  owner: Type,
  name: string,
): { type?: unknown; isList: boolean; isFreeForm: boolean } {
  const written = writtenPropertiesOf(owner).get(name);
  let type = dig(written, ['type']);
  // An arrow function, for a class that is not defined yet.
  if (typeof type === 'function' && !type.prototype) type = type();
  const isList = Array.isArray(type) || type === 'array' || dig(written, ['isArray']) === true;
  const item: unknown = [type].flat(3)[0];
  const isFreeForm =
    item === 'object' ||
    Boolean(dig(written, ['additionalProperties']) ?? dig(written, ['properties']));
  return { type: typeof item === 'function' ? item : undefined, isList, isFreeForm };
}
