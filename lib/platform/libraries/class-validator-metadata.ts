// class-validator exports its metadata, but documents only how to run all of it at once.
import * as library from 'class-validator';

type Metadata = ReturnType<library.MetadataStorage['getTargetValidationMetadatas']>[number];
type Constraint = ReturnType<library.MetadataStorage['getTargetValidatorConstraints']>[number];

/** One decorator on one field. */
export interface Rule {
  /** `allow` only keeps a field from being stripped. */
  readonly kind: 'check' | 'condition' | 'nested' | 'allow' | 'unknown';
  /** Such as `isEmail`. */
  readonly name: string;
  readonly field: string;
  readonly each: boolean;
  readonly constraints: readonly never[];
  readonly hasGroups: boolean;
  readonly isBuiltIn: boolean;
  /** Whether the app wrote a `message` for it. */
  readonly hasMessage: boolean;
  readonly metadata: Metadata;
}

/** A rule's own function. `name` is the kind of its failure. */
export interface Check {
  readonly validate: library.ValidatorConstraintInterface['validate'];
  readonly name: string;
  readonly rule: Rule;
  readonly appliesTo?: (object: object, value: unknown) => boolean;
  validator(): library.ValidatorConstraintInterface;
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
      field: metadata.propertyName,
      each: Boolean(metadata.each),
      constraints: (metadata.constraints ?? []) as never[],
      hasGroups: Boolean(metadata.groups?.length),
      isBuiltIn: BUILT_IN.has(metadata.name),
      hasMessage: Boolean(metadata.message) && !String(metadata.message).endsWith(NESTED_DEFAULT),
      metadata,
    }));
}

export function checksOf(rule: Rule): Check[] {
  const { constraintCls, type, validateIf } = rule.metadata as Metadata & {
    validateIf?: Check['appliesTo'];
  };
  return library
    .getMetadataStorage()
    .getTargetValidatorConstraints(constraintCls)
    .map((constraint) => ({
      name: constraint.name || type,
      rule,
      appliesTo: validateIf,
      ...validatorOf(constraint),
    }));
}

/** The app's container may make a validator class. The class around an inline one holds nothing. */
function validatorOf(constraint: Constraint): Pick<Check, 'validator' | 'validate'> {
  if (constraint.target.name === 'CustomConstraint') {
    const inline = Reflect.construct(constraint.target, []);
    return { validator: () => inline, validate: inline.validate.bind(inline) };
  }
  return {
    validator: () => constraint.instance,
    validate: (value, args) => constraint.instance.validate(value, args),
  };
}

/** The message of a failure, with its tokens filled in. The library's own function is not exported. */
export function messageOfRule(
  rule: Rule,
  args: library.ValidationArguments,
  check?: Check,
): string {
  const written = rule.metadata.message || (check?.validator().defaultMessage?.(args) ?? '');
  const text = typeof written === 'function' ? written(args) : written;
  const tokens: Record<string, unknown> = { property: args.property, target: args.targetName };
  if (['string', 'boolean', 'number'].includes(typeof args.value)) tokens.value = args.value;
  // In one pass, so that a value that looks like a token stays text.
  return String(text ?? '').replace(
    /\$(?:constraint(\d+)|(value|property|target))/g,
    (token, place, name) => {
      if (name) return String(tokens[name] ?? token);
      if (place < 1 || place > rule.constraints.length) return token;
      const constraint: unknown = rule.constraints[place - 1];
      if (Array.isArray(constraint)) return constraint.join(', ');
      return String(typeof constraint === 'symbol' ? constraint.description : constraint);
    },
  );
}
