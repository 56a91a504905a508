// What Swagger's decorators record of a handler, under keys that it does not document.
import type { Type } from '@nestjs/common';
import { isRecord } from '../../util/values.js';
import { listUnder } from '../nest/nest-metadata.js';

/** Whether `@ApiBody()` gives the body a schema. Without a type, it stands for a string. */
export function hasApiBodySchema(handler: object): boolean {
  return (Reflect.getMetadata(WRITTEN, handler) ?? [listUnder(PARAMETERS, handler)])[0]?.some(
    (each: ApiParameter) =>
      each.in === 'body' && (each.schema || (each.type && each.type !== String)),
  );
}

export type ApiParameter = Record<string, unknown>;

const PARAMETERS = 'swagger/apiParameters';
const CONSUMES = 'swagger/apiConsumes';
const MODELS = 'swagger/apiExtraModels';
/** The keys that we add to. */
const KEYS = [PARAMETERS, CONSUMES, MODELS];
/** On a handler that we have described: what the app's own decorators had recorded. */
const WRITTEN = 'reroute:swagger';

/** The options of each `@ApiResponse()` by status. A later target's win. */
export function apiResponsesOn(...targets: object[]): Record<string, unknown> {
  return Object.assign({}, ...targets.map((on) => Reflect.getMetadata('swagger/apiResponse', on)));
}

const KEYWORD =
  /^(example|default|title|format|pattern|nullable|uniqueItems|(min|max)(imum|Length|Items)|exclusiveM(in|ax)imum)$/;

/** What `@ApiQuery()` and related decorators say of a value. Beside a schema, older versions of Swagger drop it. */
function keywordsOf(parameter: ApiParameter): ApiParameter {
  return Object.fromEntries(Object.entries(parameter).filter(([key]) => KEYWORD.test(key)));
}

/** A class that Swagger shows as exactly `schema`, which is its only way to add a component. */
export function componentClass(name: string, schema: object): Type {
  const type = Object.defineProperty(class {}, 'name', { value: name });
  Reflect.defineMetadata(
    'swagger/apiSchema',
    [{ properties: undefined, type: undefined, ...schema, name }],
    type,
  );
  return type;
}

/** Records parameters as `@ApiQuery()` and related decorators do. What the app wrote of one wins. */
export function addApiParameters(
  handler: object,
  ours: ApiParameter[],
  components: readonly Type[],
  consumes?: string[],
): void {
  if (Reflect.hasMetadata(WRITTEN, handler)) return;
  const written = KEYS.map((key) => Reflect.getMetadata(key, handler));
  Reflect.defineMetadata(WRITTEN, written, handler);
  const theirs = listUnder<ApiParameter>(PARAMETERS, handler);
  const idOf = (each: ApiParameter): string =>
    each.in === 'body' ? 'body' : `${each.in} ${each.name ?? ''}`.toLowerCase();
  const merged = ours.map((each) => {
    const same = theirs.find((other) => idOf(other) === idOf(each));
    if (!same) return each;
    // `@ApiBody()` with no type stands for a string.
    const hasType =
      same.schema ??
      same.content ??
      (same.type !== String || same.in !== 'body' ? same.type : undefined);
    return hasType
      ? same
      : {
          ...each,
          ...same,
          ...(isRecord(each.schema) && { schema: { ...keywordsOf(same), ...each.schema } }),
          type: each.type,
          isArray: each.isArray,
          required: (!each.schema || each.required) && same.required,
        };
  });
  const rest = theirs.filter((each) => !ours.some((other) => idOf(other) === idOf(each)));
  Reflect.defineMetadata(PARAMETERS, [...merged, ...rest], handler);
  Reflect.defineMetadata(MODELS, [...listUnder(MODELS, handler), ...components], handler);
  if (consumes && !written[1]) Reflect.defineMetadata(CONSUMES, consumes, handler);
}

/** The names of the components that only our parameters refer to. */
export function ourComponentsOn(handler: object): string[] {
  const written: Type[] = Reflect.getMetadata(WRITTEN, handler)?.[2] ?? [];
  const all = Reflect.hasMetadata(WRITTEN, handler) ? listUnder<Type>(MODELS, handler) : [];
  return all.slice(written.length).map(({ name }) => name);
}

/** Runs `read` while the handlers hold only what the app wrote. */
export function withoutOurParameters<T>(handlers: readonly object[], read: () => T): T {
  const described = [...new Set(handlers)].filter((handler) =>
    Reflect.hasMetadata(WRITTEN, handler),
  );
  const swap = (): void =>
    described.forEach((handler) => {
      const other: unknown[] = Reflect.getMetadata(WRITTEN, handler);
      const now = KEYS.map((key) => Reflect.getMetadata(key, handler));
      KEYS.forEach((key, at) => Reflect.defineMetadata(key, other[at], handler));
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
