// class-validator exports its metadata, but documents only how to run all of it at once.
import * as library from 'class-validator';

type Metadata = ReturnType<library.MetadataStorage['getTargetValidationMetadatas']>[number];

/** One decorator on one field. */
export interface Rule {
  /** `allow` only keeps a field from being stripped. */
  readonly kind: 'check' | 'condition' | 'nested' | 'allow' | 'unknown';
  /** Such as `isEmail`. */
  readonly name: string;
  /** Empty for a rule on the class itself. */
  readonly field: string;
  readonly each: boolean;
  readonly constraints: readonly never[];
  readonly hasGroups: boolean;
  readonly isBuiltIn: boolean;
  /** Whether the app wrote a `message` for it. */
  readonly hasMessage: boolean;
  readonly metadata: Metadata;
}

const { ValidationTypes: Types } = library;
const KINDS = new Map<string, Rule['kind']>([
  [Types.CUSTOM_VALIDATION, 'check'],
  [Types.IS_DEFINED, 'check'],
  [Types.CONDITIONAL_VALIDATION, 'condition'],
  [Types.NESTED_VALIDATION, 'nested'],
  [Types.WHITELIST, 'allow'],
]);
const BUILT_IN = new Set<unknown>(
  Object.values(library).filter((each) => typeof each === 'string'),
);
const NESTED_DEFAULT = 'nested property $property must be either object or array';

/** The rules of a class that apply in `groups`, with inheritance as the library has it. */
export function rulesOf(type: unknown, groups?: readonly string[]): Rule[] {
  if (typeof type !== 'function' || !type.prototype) return [];
  return library
    .getMetadataStorage()
    .getTargetValidationMetadatas(type, '', false, false, groups as string[])
    .map((metadata) => ({
      kind: KINDS.get(metadata.type) ?? 'unknown',
      name: metadata.name ?? '',
      field: metadata.propertyName ?? '',
      each: Boolean(metadata.each),
      constraints: (metadata.constraints ?? []) as never[],
      hasGroups: Boolean(metadata.groups?.length),
      isBuiltIn: BUILT_IN.has(metadata.name),
      hasMessage: Boolean(metadata.message) && !String(metadata.message).endsWith(NESTED_DEFAULT),
      metadata,
    }));
}

/** Every class of the process that has a rule. */
export function classesWithRules(): unknown[] {
  const recorded: unknown = Reflect.get(library.getMetadataStorage(), 'validationMetadatas');
  return recorded instanceof Map ? [...recorded.keys()] : [];
}

/** A rule that a subclass adds to a field would replace those that the field inherits. This makes them its own. */
export function adoptRules(type: Function, field: string): void {
  for (const { metadata } of rulesOf(type).filter((rule) => rule.field === field)) {
    library.getMetadataStorage().addValidationMetadata({ ...metadata, target: type });
  }
}
