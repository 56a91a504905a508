import type { Type } from '@nestjs/common';
import type { TypeOptions } from 'class-transformer';
import {
  declaredTypeOf,
  type Transforms,
  transformsOf,
} from '../platform/libraries/class-transformer-metadata.js';
import { type Rule, rulesOf } from '../platform/libraries/class-validator-metadata.js';
import { lineage } from '../util/classes.js';
import { mapAll, Mistake } from '../util/mistake.js';
import { annotatedType } from './converters.js';

/** One field of a DTO class. Checking, shaping and OpenAPI all read this. */
export interface DtoField {
  readonly owner: Type;
  readonly name: string;
  /** The name that it travels under, which `@Expose({ name })` may change. */
  readonly key: string;
  readonly rules: readonly Rule[];
  readonly transforms: Transforms;
  /** The annotation, as it is emitted. */
  readonly annotation: unknown;
  /** What `@Type()` gives, or else the annotation. For a list, that of its items if known. */
  readonly type: unknown;
  readonly hasDeclaredType: boolean;
  /** Set where `@Type()` picks a class by the data. */
  readonly pick?: (built: object, sent: object) => unknown;
  /** A union is emitted as `Object`, which may be one value or a list. */
  readonly form: 'one' | 'list' | 'map' | 'either';
  /** Whether it is a list by its annotation, or else by its rules. */
  readonly isList: boolean;
  readonly isDate: boolean;
  readonly isNested: boolean;
  /** The classes that a nested value may be: one, or those of a discriminator. */
  readonly classes: readonly Type[];
  readonly discriminator?: TypeOptions['discriminator'];
  readonly keepsDiscriminator: boolean;
}

/** Which of a class's fields and rules count. */
export interface View {
  readonly groups?: readonly string[];
  /** Every top-level field is optional, and gets no default. */
  readonly partial?: boolean;
  readonly unknownFields?: 'strip' | 'refuse';
}

/** The library's rules that a `Date` can pass. */
const FOR_DATES =
  /^(isDate|m(in|ax)Date|isDefined|isNotEmpty|isOptional|isInstance|isObject|notEquals|isNotIn|(is)?[aA]rray.*)$/;
const UNTYPED: unknown[] = [Object, Array, Set, Map, undefined];
const shapes = new WeakMap<object, Map<string, readonly DtoField[]>>();

export function hasRule({ rules }: Pick<DtoField, 'rules'>, ...names: string[]): boolean {
  return rules.some(({ name }) => names.includes(name));
}

export function isClass(type: unknown): type is Type {
  return (
    typeof type === 'function' &&
    !UNTYPED.includes(type) &&
    !/^(Object|Array|Set|Map)$/.test(type.name)
  );
}

/** The fields that a request may fill: those with a rule in `groups`. */
export function shapeOf(type: Type, groups?: readonly string[]): readonly DtoField[] {
  const byGroups = shapes.get(type) ?? new Map<string, readonly DtoField[]>();
  const id = JSON.stringify(groups ?? []);
  if (!byGroups.has(id)) {
    const rules = rulesOf(type, groups);
    const names = new Set(rules.map(({ field }) => field));
    const shape = [...names].map((name) =>
      fieldOf(type, name, rules, transformsOf(type, name, 'in')),
    );
    shapes.set(type, byGroups.set(id, shape));
  }
  return byGroups.get(id)!;
}

/** `fallback` is the class to take where neither `@Type()` nor the annotation names one. */
export function fieldOf(
  owner: Type,
  name: string,
  all: readonly Rule[],
  transforms: Transforms,
  fallback?: unknown,
): DtoField {
  const rules = all.filter(({ field }) => field === name);
  const annotation: unknown = Reflect.getMetadata('design:type', owner.prototype, name);
  const declared = declaredTypeOf(owner, name);
  const discriminator = declared?.options.discriminator;
  // A type function that takes an argument picks by the value.
  const picks = Boolean(declared?.of.length);
  const type = picks
    ? undefined
    : (declared?.of() ?? (isClass(annotation) ? annotation : (fallback ?? annotation)));
  const form = formOf(annotation);
  const isNested = rules.some(({ kind }) => kind === 'nested');
  const wantsText = rules.some((rule) => rule.isBuiltIn && !FOR_DATES.test(rule.name));
  return {
    owner,
    name,
    rules,
    transforms,
    annotation,
    type,
    form,
    isNested,
    discriminator,
    key: (transforms.isExposed && transforms.alias) || name,
    hasDeclaredType: declared !== undefined,
    pick: picks
      ? (newObject, object) => declared!.of({ newObject, object, property: name })
      : undefined,
    isList:
      form === 'list' ||
      (form === 'either' && rules.some((rule) => rule.each || /^(is)?array/i.test(rule.name))),
    isDate: hasRule({ rules }, 'isDate') || (annotatedType(type) === 'date' && !wantsText),
    classes: discriminator?.subTypes.map(({ value }) => value) ?? (isClass(type) ? [type] : []),
    keepsDiscriminator: Boolean(declared?.options.keepDiscriminatorProperty),
  };
}

function formOf(annotation: unknown): DtoField['form'] {
  if (typeof annotation !== 'function' || annotation.name === 'Object') return 'either';
  if (annotation.name === 'Map') return 'map';
  return annotation.name === 'Set' ||
    lineage(annotation).some((each) => (each as Type).name === 'Array')
    ? 'list'
    : 'one';
}

/** A DTO class and all that are nested in it, each once. It refuses one that would not be checked. */
export function familyOf(root: Type): Type[] {
  const family = new Set([root]);
  for (const type of family) {
    if (shapeOf(type).length === 0) {
      throw new Mistake(
        `${type.name} has no class-validator rules, so every field would be stripped.`,
        'Add rules such as @IsString(), or use a schema.',
      );
    }
    for (const nested of mapAll(shapeOf(type), nestedClassesOf).flat()) family.add(nested);
  }
  return [...family];
}

function nestedClassesOf({
  owner,
  name,
  type,
  isNested,
  classes,
  pick,
  transforms,
}: DtoField): readonly Type[] {
  if (!isNested && rulesOf(type).length > 0) {
    throw new Mistake(
      `${owner.name}.${name} holds a ${(type as Type).name}, whose rules would not run.`,
      'Add @ValidateNested() to it.',
    );
  }
  if (isNested && classes.length === 0 && !pick && !transforms.transform) {
    throw new Mistake(
      `cannot tell the class of ${owner.name}.${name}.`,
      'Add @Type(() => ItsClass) from class-transformer.',
    );
  }
  return isNested ? classes : [];
}

/** What the constructor gives the fields. Not what a getter makes of an empty instance. */
export function defaultsOf(type: Type): Record<string, unknown> {
  return Object.assign(Object.create(null), new type());
}
