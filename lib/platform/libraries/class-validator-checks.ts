// How to run one rule of class-validator's alone, which it does not document.
import * as library from 'class-validator';
import type { Rule } from './class-validator-metadata.js';

type Constraint = ReturnType<library.MetadataStorage['getTargetValidatorConstraints']>[number];

/** A rule's own function. `name` is the kind of its failure. */
export interface Check {
  readonly validate: library.ValidatorConstraintInterface['validate'];
  readonly name: string;
  readonly rule: Rule;
  readonly appliesTo?: (object: object, value: unknown) => boolean;
  validator(): library.ValidatorConstraintInterface;
}

export function checksOf(rule: Rule): Check[] {
  const { constraintCls, type, validateIf } = rule.metadata as Rule['metadata'] & {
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
