import { inspect } from 'node:util';
import { Exclude, Expose, Transform, Type } from 'class-transformer';
import * as validator from 'class-validator';
import { fieldsOf } from './dto-generator.js';

export class TransformError extends Error {}

const TRANSFORMS = {
  trim: Transform(({ value }) => (typeof value === 'string' ? value.trim() : value)),
  fallback: Transform(({ value }) => value ?? 'a'),
  sibling: Transform(({ value, obj, key }) => ('undeclared' in obj ? key : value)),
  outward: Transform(() => 'masked', { toPlainOnly: true }),
  careless: Transform(({ value }) => {
    if (value === null || value === 7) throw new TransformError();
    return value;
  }),
};

@validator.ValidatorConstraint({ name: 'notSeven', async: true })
class NotSeven {
  validate = async (value, { constraints }) => value !== constraints[0];
  defaultMessage = () => 'not $constraint1';
}

const CUSTOM = {
  Validate: (options) => validator.Validate(NotSeven, [7], options),
  ValidateBy: (options) =>
    validator.ValidateBy({ name: 'notA', validator: { validate: (it) => it !== 'a' } }, options),
  ValidateIf: (options) => validator.ValidateIf((_, it) => it !== undefined && it !== 7, options),
};

function decoratorOf({ name, args, options }) {
  return (CUSTOM[name] ?? Reflect.get(validator, name))(...args, options);
}

/** The class that `spec` describes. `amend(field, its class)` gives a field further decorators. */
export function classFrom(spec, amend = (_field, _of): any[] => []) {
  const Parent = spec.parent ? classFrom(spec.parent, amend) : class {};
  const made = class extends Parent {
    constructor() {
      super();
      for (const { name, initial } of spec.fields) {
        if (initial !== undefined || spec.definesFields) this[name] = structuredClone(initial);
      }
    }
  };
  Object.defineProperty(made, 'name', { value: spec.name });
  for (const field of spec.fields) {
    const of = field.of && classFrom(field.of, amend);
    const subTypes = Object.entries(field.kinds ?? {}).map(([name, kind]) => ({
      name,
      value: classFrom(kind, amend),
    }));
    const decorators = [
      Reflect.metadata('design:type', field.annotation === 'class' ? of : field.annotation),
      ...amend(field, of),
      ...field.rules.map(decoratorOf),
      field.type && Type(() => field.type),
      field.isTyped && Type(() => of),
      field.kinds &&
        Type(() => Object, {
          discriminator: { property: 'kind', subTypes },
          keepDiscriminatorProperty: field.keepsKind,
        }),
      TRANSFORMS[field.transform],
      field.expose && Expose(field.expose),
      field.exclude && Exclude(field.exclude),
    ];
    for (const decorate of decorators) if (decorate) decorate(made.prototype, field.name);
  }
  if (spec.override) decoratorOf(spec.override.rule)(made.prototype, spec.override.name);
  if (spec.excludesAll) Exclude()(made);
  return made;
}

const show = (value) => inspect(value, { depth: 5, breakLength: Infinity, compact: true });
const showRule = ({ name, args, options }) =>
  `@${name}(${[...args, options].map(show).join(', ')})`;

/** Something like the source of a generated class, for the report of a failure. */
export function sourceOf(spec) {
  const lines = spec.fields.map((field) => {
    const { rules, name, annotation, of, kinds, key: _key, good: _good, ...rest } = field;
    const held = (of ? [of] : Object.values(kinds ?? {})).map((each) => each.name).join(' | ');
    return `${rules.map(showRule).join(' ')} ${name}: ${annotation.name ?? ''} ${held} ${show(rest)}`;
  });
  if (spec.override) lines.push(`${showRule(spec.override.rule)} ${spec.override.name}`);
  const head = `${spec.excludesAll ? '@Exclude() ' : ''}class ${spec.name}`;
  const others = spec.fields.flatMap(({ of, kinds }) => of ?? Object.values(kinds ?? {}));
  return [
    [spec.parent ? `${head} extends ${spec.parent.name}` : head, ...lines].join('\n  '),
    ...[spec.parent ?? [], others].flat().map(sourceOf),
  ].join('\n');
}

/** The fields that class-transformer takes from a body. */
export function takenFields(spec) {
  return fieldsOf(spec).filter(
    ({ expose, exclude }) => (expose || !spec.excludesAll) && (!exclude || exclude.toPlainOnly),
  );
}

/** A value as JSON that keeps its classes, and its keys that hold `undefined` unless told not to. */
export function portrait(value, keepsUndefined = true) {
  const inner = (each) => portrait(each, keepsUndefined);
  if (value === undefined || Number.isNaN(value)) return `<${value}>`;
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(inner);
  if (value instanceof Date) return `<Date ${value.toJSON()}>`;
  const is = Object.getPrototypeOf(value)?.constructor.name;
  if (value instanceof Map || value instanceof Set) return { is, items: [...value].map(inner) };
  const entries = Object.entries(value).filter(([, each]) => keepsUndefined || each !== undefined);
  return { is, ...Object.fromEntries(entries.map(([key, each]) => [key, inner(each)])) };
}
