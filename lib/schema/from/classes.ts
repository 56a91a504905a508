// What a class and its annotations say, before any field is looked at.
import type { Type } from '@nestjs/common';
import {
  classesWithExposedFields,
  exposedFields,
  hidesFields,
  isShown,
} from '../../platform/libraries/class-transformer-metadata.js';
import { classesWithRules, rulesOf } from '../../platform/libraries/class-validator-metadata.js';
import { isEntity } from '../../platform/libraries/orm-values.js';
import { apiSchemaOf, writtenPropertiesOf } from '../../platform/libraries/swagger-properties.js';
import { isClass } from '../../util/classes.js';

/** The TypeScript type of a handler's parameter, as it is emitted. */
export function parameterAnnotation({ prototype }: Type, key: string, index: number): unknown {
  return Reflect.getMetadata('design:paramtypes', prototype, key)?.[index];
}

export function hasRules(type: unknown): boolean {
  return rulesOf(type).some(({ field }) => field);
}

/** The fields that a response may hold: those with a rule, `@Expose()` or `@ApiProperty()`. */
export function declaredFieldsOf(type: Type): string[] {
  const names = [
    ...rulesOf(type).map(({ field }) => field),
    ...exposedFields(type, 'out'),
    ...writtenPropertiesOf(type).keys(),
  ];
  return [...new Set(names)].filter(Boolean);
}

/** Tells which fields the `@Exclude()`s of a class let into a response. Undefined if it has none. */
export function exclusionsOf(type: Type): ((name: string) => boolean) | undefined {
  return hidesFields(type) ? isShown(type, 'out') : undefined;
}

/** The name under which a document shows a class. */
export function schemaNameOf(type: Type): string {
  return apiSchemaOf(type).name ?? type.name;
}

/** The classes of the process that we can list. Those with `@ApiProperty()` alone are not among them. */
export function listedClasses(): Type[] {
  return [...new Set([...classesWithRules(), ...classesWithExposedFields()])].filter(isClass);
}

/** A new instance, or undefined if the constructor needs arguments. */
export function sampleOf(type: Type): object | undefined {
  try {
    return new type();
  } catch {
    return undefined;
  }
}

/** Whether instances write themselves as one value, as a decimal or an id does. */
export function isValueClass(type: Type): boolean {
  if (isEntity(Object.create(type.prototype))) return false;
  return 'toJSON' in type.prototype || 'toJSON' in (sampleOf(type) ?? {});
}
