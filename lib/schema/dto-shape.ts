import type { Type } from '@nestjs/common';
import { TransformationType, type TypeOptions } from 'class-transformer';
import { getMetadataStorage, type MetadataStorage, ValidationTypes } from 'class-validator';
import { transformerMetadata } from '../platform/libraries/class-transformer-metadata.js';
import { Mistake } from '../util/mistake.js';

export type Rule = ReturnType<MetadataStorage['getTargetValidationMetadatas']>[number];

/** One declared field of a DTO class. */
export interface DtoField {
  readonly name: string;
  /** The name that it is sent under, which `@Expose({ name })` may change. */
  readonly key: string;
  readonly rules: readonly Rule[];
  /** What `@Type()` gives, or else the annotation. For a list, that of its items if known. */
  readonly type: unknown;
  readonly isList: boolean;
  /** The annotation, as it is emitted. */
  readonly annotation: unknown;
  readonly isDate: boolean;
  readonly isNested: boolean;
  /** The classes that a nested value may be: one, or those of a discriminator. */
  readonly classes: readonly Type[];
  readonly discriminator?: TypeOptions['discriminator'];
  readonly hasTransform: boolean;
  /** Whether class-transformer does more with it than copy it or make its class. */
  readonly needsTransformer: boolean;
}

const { PLAIN_TO_CLASS } = TransformationType;
const shapes = new WeakMap<object, readonly DtoField[]>();

function rulesOf(type: unknown): Rule[] {
  if (typeof type !== 'function' || !type.prototype) return [];
  return getMetadataStorage().getTargetValidationMetadatas(type, '', false, false);
}

function isDto(type: unknown): type is Type {
  return rulesOf(type).length > 0;
}

export function hasRule({ rules }: Pick<DtoField, 'rules'>, ...names: string[]): boolean {
  return rules.some(({ name }) => names.includes(name ?? ''));
}

/** Whether class-validator's conditions, such as `@IsOptional()`, let the rules run. */
export function isChecked({ rules, name }: DtoField, dto: object): boolean {
  return rules.every(
    ({ type, constraints }) =>
      type !== ValidationTypes.CONDITIONAL_VALIDATION ||
      constraints[0](dto, Reflect.get(dto, name)),
  );
}

export function shapeOf(type: Type): readonly DtoField[] {
  let shape = shapes.get(type);
  if (!shape) {
    const byName = getMetadataStorage().groupByPropertyName(rulesOf(type));
    shape = Object.entries(byName).map(([name, rules]) => fieldOf(type, name, rules));
    shapes.set(type, shape);
  }
  return shape;
}

/** A DTO class and all that are nested in it, each once. It refuses one that would not be checked. */
export function familyOf(root: Type): Type[] {
  const family = new Set([root]);
  for (const type of family) {
    if (!isDto(type)) {
      throw new Mistake(
        `${(type as Type).name} has no class-validator rules, so every field would be stripped.`,
        'Add rules such as @IsString(), or use a schema.',
      );
    }
    for (const field of shapeOf(type)) for (const nested of field.classes) family.add(nested);
  }
  return [...family];
}

function fieldOf(owner: Type, name: string, rules: Rule[]): DtoField {
  const annotation: unknown = Reflect.getMetadata('design:type', owner.prototype, name);
  const declared = transformerMetadata.findTypeMetadata(owner, name);
  const exposed = transformerMetadata.findExposeMetadata(owner, name);
  const discriminator = declared?.options?.discriminator;
  const subTypes = discriminator?.subTypes.map(({ value }) => value);
  // A type function that takes an argument picks by the value, which only class-transformer gives.
  const isPicked = Boolean(declared?.typeFunction?.length);
  const type = isPicked ? undefined : (declared?.typeFunction?.() ?? annotation);
  const isNested = rules.some((rule) => rule.type === ValidationTypes.NESTED_VALIDATION);
  const hasTransform =
    transformerMetadata.findTransformMetadatas(owner, name, PLAIN_TO_CLASS).length > 0;
  const isCollection = annotation === Set || annotation === Map;
  const isClass = typeof type === 'function' && ![Object, Array, Set, Map].includes(type as never);

  if (!isNested && isDto(type)) {
    throw new Mistake(
      `${owner.name}.${name} holds a ${type.name}, whose rules would not run.`,
      'Add @ValidateNested() to it.',
    );
  }
  if (isNested && !isClass && !subTypes && !isPicked && !hasTransform) {
    throw new Mistake(
      `cannot tell the class of ${owner.name}.${name}.`,
      'Add @Type(() => ItsClass) from class-transformer.',
    );
  }
  return {
    name,
    key: exposed?.options?.name ?? name,
    rules,
    type,
    isList:
      annotation !== Map &&
      (annotation === Array || rules.some(({ each }) => each) || hasRule({ rules }, 'isArray')),
    annotation,
    isDate:
      type === Date
        ? !hasRule({ rules }, 'isString', 'isDateString', 'isIso8601')
        : hasRule({ rules }, 'isDate'),
    isNested,
    classes: isNested ? (subTypes ?? (isClass ? [type as Type] : [])) : [],
    discriminator,
    hasTransform,
    needsTransformer: Boolean(
      hasTransform ||
      exposed ||
      subTypes ||
      isCollection ||
      isPicked ||
      (declared && !isNested && type !== Date) ||
      transformerMetadata.findExcludeMetadata(owner, name) ||
      transformerMetadata.getStrategy(owner) === 'excludeAll',
    ),
  };
}
