// What Swagger's decorators record of a class, under keys that it does not document.
import type { Type } from '@nestjs/common';
import { listUnder } from '../nest/nest-metadata.js';

type Options = Record<string, unknown>;

/** The options of `@ApiProperty()` on a field. */
export function apiPropertyOf({ prototype }: Type, name: string): Options | undefined {
  return Reflect.getMetadata('swagger/apiModelProperties', prototype, name);
}

export function apiPropertyNames({ prototype }: Type): string[] {
  return listUnder<string>('swagger/apiModelPropertiesArray', prototype).map((name) =>
    name.slice(1),
  );
}

/** Records what `@ApiProperty()` would, since Swagger may not be installed. */
export function setApiProperty(type: Type, name: string, options: Options): void {
  const names = new Set([...apiPropertyNames(type), name]);
  Reflect.defineMetadata(
    'swagger/apiModelPropertiesArray',
    [...names].map((each) => `:${each}`),
    type.prototype,
  );
  Reflect.defineMetadata('swagger/apiModelProperties', options, type.prototype, name);
}

const firstSeen = new WeakMap<Type, Map<string, Options | undefined>>();

/**
 * The `@ApiProperty()` fields that the app wrote. As Swagger makes a document, it adds those that its
 * compiler plugin found, and they look the same. So this keeps what it saw first.
 */
export function writtenPropertiesOf(type: Type): ReadonlyMap<string, Options | undefined> {
  const found =
    firstSeen.get(type) ??
    new Map(apiPropertyNames(type).map((name) => [name, apiPropertyOf(type, name)]));
  firstSeen.set(type, found);
  return found;
}

/** Whether a field has `@ApiHideProperty()`. */
export function isHidden({ prototype }: Type, name: string): boolean {
  return Reflect.getMetadata('swagger/apiModelPropertyHidden', prototype, name) === true;
}

/** Whether Swagger's compiler plugin has described a class. */
export function isCompiledForSwagger(type: Type): boolean {
  return '_OPENAPI_METADATA_FACTORY' in type;
}

/** The options of `@ApiSchema()`, which a subclass does not inherit. */
export function apiSchemaOf(type: Type): { name?: string } {
  return Reflect.getOwnMetadata('swagger/apiSchema', type)?.at(-1) ?? {};
}

/** The classes in `@ApiExtraModels()` on a class or a handler. */
export function extraModelsOn(target: object): Type[] {
  return listUnder('swagger/apiExtraModels', target);
}
