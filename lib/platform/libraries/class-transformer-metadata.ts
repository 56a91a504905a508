import type { Type } from '@nestjs/common';
import {
  Expose,
  TransformationType,
  type TypeHelpOptions,
  type TypeOptions,
} from 'class-transformer';
import type { MetadataStorage } from 'class-transformer/types/MetadataStorage.js';
import { storageBehind } from './class-transformer-storage.cjs';

const storage: MetadataStorage = storageBehind(Expose);

/** From plain data to a class, or back. */
export type Direction = 'in' | 'out';

export type Transformer = (value: unknown, object: object) => unknown;

/** What class-transformer does with one field, in one direction and for some groups. */
export interface Transforms {
  /** False if `@Exclude()` or a group keeps it out. */
  readonly isIncluded: boolean;
  readonly isExposed: boolean;
  /** What `@Expose({ name })` calls it, in either direction. */
  readonly alias?: string;
  readonly transform?: Transformer;
}

const TYPES = { in: TransformationType.PLAIN_TO_CLASS, out: TransformationType.CLASS_TO_PLAIN };

export function transformsOf(
  owner: Type,
  name: string,
  direction: Direction,
  groups: readonly string[] = [],
): Transforms {
  const type = TYPES[direction];
  const inGroups = (wanted?: string[]): boolean =>
    !wanted?.length || wanted.some((group) => groups.includes(group));
  const exposed = storage.findExposeMetadata(owner, name)?.options;
  const isExposed = exposedFields(owner, direction).includes(name);
  const options = { groups: groups.length > 0 ? [...groups] : undefined };
  const steps = storage
    .findTransformMetadatas(owner, name, type)
    .filter((each) => inGroups(each.options?.groups));
  const transform: Transformer = (start, obj) =>
    steps.reduce(
      (value, { transformFn }) => transformFn({ value, key: name, obj, type, options }),
      start,
    );
  return {
    isIncluded: isShown(owner, direction)(name) && inGroups(exposed?.groups),
    isExposed,
    alias: exposed?.name,
    transform: steps.length > 0 ? transform : undefined,
  };
}

export function exposedFields(owner: Type, direction: Direction): string[] {
  return storage.getExposedProperties(owner, TYPES[direction]);
}

/** Whether the class itself has `@Exclude()`, which a subclass does not inherit. */
export function excludesAll(owner: Type): boolean {
  return storage.getStrategy(owner) === 'excludeAll';
}

export function hidesFields(owner: Type): boolean {
  return excludesAll(owner) || storage.getExcludedProperties(owner, TYPES.out).length > 0;
}

/** Whether `@Exclude()`, on a field or on the class, lets a field through. */
export function isShown(owner: Type, direction: Direction): (name: string) => boolean {
  const excluded = storage.getExcludedProperties(owner, TYPES[direction]);
  const only = excludesAll(owner) && exposedFields(owner, direction);
  return (name) => !excluded.includes(name) && (!only || only.includes(name));
}

/** What `@Type()` says of a field. */
export function declaredTypeOf(
  owner: Type,
  name: string,
): { of: (help?: TypeHelpOptions) => unknown; options: TypeOptions } | undefined {
  const declared = storage.findTypeMetadata(owner, name);
  return (
    declared && {
      of: declared.typeFunction ?? (() => declared.reflectedType),
      options: declared.options ?? {},
    }
  );
}

/** Every class of the process that has an `@Expose()`. */
export function classesWithExposedFields(): unknown[] {
  const recorded: unknown = Reflect.get(storage, '_exposeMetadatas');
  return recorded instanceof Map ? [...recorded.keys()] : [];
}
