// TypeScript's type arguments are gone at run time. `GenericType` writes them as ordinary decorators
// on a subclass, so our models, Swagger and `ValidationPipe` all read it as any other class.
import type { Type } from '@nestjs/common';
import { Exclude, Type as TypeOf } from 'class-transformer';
import {
  IsArray,
  IsBoolean,
  IsDate,
  IsNumber,
  IsObject,
  IsOptional,
  IsString,
  ValidateNested,
  type ValidationOptions,
} from 'class-validator';
import { excludesAll } from '../../platform/libraries/class-transformer-metadata.js';
import { adoptRules, rulesOf } from '../../platform/libraries/class-validator-metadata.js';
import { apiPropertyOf, setApiProperty } from '../../platform/libraries/swagger-properties.js';
import { isClass } from '../../util/classes.js';
import { Mistake, show } from '../../util/mistake.js';
import { isRecord } from '../../util/values.js';
import { schemaNameOf } from './classes.js';

type Class<Instance = unknown> = abstract new (...args: never[]) => Instance;

type InstanceOf<Base> = Base extends Class<infer Instance> ? Instance : never;
type ArgumentsOf<Base> = Base extends abstract new (...args: infer Args) => unknown ? Args : never;

/** A class, or a list of one. */
type TypeArgument = Class | readonly [Class];

type ItemOf<Item> = Item extends StringConstructor
  ? string
  : Item extends NumberConstructor
    ? number
    : Item extends BooleanConstructor
      ? boolean
      : Item extends Class<infer Instance>
        ? Instance
        : never;

type ValueOf<Argument> = Argument extends readonly [infer Item]
  ? Array<ItemOf<Item>>
  : ItemOf<Argument>;

type Filled<Instance, Fields> = {
  [Key in keyof Instance]: Key extends keyof Fields
    ? ValueOf<Fields[Key]> | (unknown extends Instance[Key] ? never : Extract<Instance[Key], null>)
    : Instance[Key];
};

interface Argument {
  readonly field: string;
  readonly item: Type;
  readonly isList: boolean;
}

const SCALAR_RULES: Readonly<Record<string, (options: ValidationOptions) => PropertyDecorator>> = {
  String: IsString,
  Number: (options) => IsNumber({}, options),
  Boolean: IsBoolean,
  Date: IsDate,
};

/** The options of `@ApiProperty()` that say what a field holds. The rest, such as its description, stay. */
const TYPE_OPTIONS = /^(type|isArray|items|\$ref|properties|additionalProperties|(one|any|all)Of)$/;

const made = new WeakMap<object, Array<{ args: readonly Argument[]; type: Type }>>();

/**
 * Makes a class from a generic one, by naming what its open fields hold. The same arguments give the
 * same class. Its name joins theirs, such as `UserPage`.
 * @example @Returns(GenericType(Page, { items: [User] }))
 */
export function GenericType<
  Base extends Class<object>,
  const Fields extends { readonly [Key in keyof InstanceOf<Base>]?: TypeArgument },
>(
  base: Base,
  fields: Fields & Record<Exclude<keyof Fields, keyof InstanceOf<Base>>, never>,
): new (...args: ArgumentsOf<Base>) => Filled<InstanceOf<Base>, Fields> {
  if (!isClass(base)) {
    throw new Mistake(
      `GenericType() got ${show(base)} as its class.`,
      'Pass a class, and check for a circular import.',
    );
  }
  const args = argumentsIn(fields, base.name);
  const known = made.get(base) ?? [];
  const isSame = (others: readonly Argument[]): boolean =>
    others.length === args.length &&
    others.every(
      ({ field, item, isList }, at) =>
        field === args[at].field && item === args[at].item && isList === args[at].isList,
    );
  let type = known.find((each) => isSame(each.args))?.type;
  if (!type) {
    const taken = known.map((each) => each.type.name);
    type = subclassOf(base, args, nameFor(base, args, taken));
    made.set(base, [...known, { args, type }]);
  }
  return type as never;
}

function argumentsIn(fields: unknown, owner: string): Argument[] {
  const fix = 'Give each field a class or a list of one, as in { items: [User] }.';
  if (!isRecord(fields) || Object.keys(fields).length === 0) {
    throw new Mistake(`GenericType(${owner}) got no fields.`, fix);
  }
  return Object.keys(fields)
    .toSorted()
    .map((field) => {
      const given = fields[field];
      const [item, ...more]: unknown[] = Array.isArray(given) ? given : [given];
      if (!isClass(item) || !item.prototype || more.length > 0) {
        throw new Mistake(
          `GenericType(${owner}) got ${show(given)} for "${field}".`,
          `${fix} If it is undefined, check for a circular import.`,
        );
      }
      return { field, item, isList: Array.isArray(given) };
    });
}

/** Swagger knows a class by its name alone, so one item and a list of it must not share a name. */
function nameFor(base: Type, args: readonly Argument[], taken: readonly string[]): string {
  const join = (suffixOf: (argument: Argument) => string): string =>
    args.map((each) => schemaNameOf(each.item) + suffixOf(each)).join('') + schemaNameOf(base);
  const name = join(({ field, isList }) => {
    // A field with no decorator has no annotation, and may well be a list, as a page's is.
    const annotation = Reflect.getMetadata('design:type', base.prototype, field)?.name ?? 'Array';
    return isList && annotation !== 'Array' ? 'List' : '';
  });
  return taken.includes(name) ? join(({ isList }) => (isList ? 'List' : 'Item')) : name;
}

function subclassOf(base: Type, args: readonly Argument[], name: string): Type {
  const type = Object.defineProperty(class extends base {}, 'name', { value: name });
  if (excludesAll(base)) Exclude()(type);
  for (const argument of args) declareField(type, argument);
  return type;
}

function declareField(type: Type, { field, item, isList }: Argument): void {
  const written = Object.entries(apiPropertyOf(type, field) ?? {}).filter(
    ([key]) => !TYPE_OPTIONS.test(key),
  );
  const docs = Object.fromEntries(written);
  const hasCondition = rulesOf(type).some(
    (rule) => rule.field === field && rule.kind === 'condition',
  );
  const scalarRule = Object.hasOwn(SCALAR_RULES, item.name) ? SCALAR_RULES[item.name] : undefined;
  const each = { each: isList };
  const decorators = [
    ...(!hasCondition && (docs.required === false || docs.nullable) ? [IsOptional()] : []),
    ...(isList ? [IsArray()] : []),
    ...(scalarRule ? [scalarRule(each)] : [IsObject(each), ValidateNested(each)]),
    // For text, a number or a flag, `@Type()` would make any value pass.
    ...(scalarRule && item.name !== 'Date' ? [] : [TypeOf(() => item)]),
  ];
  Reflect.defineMetadata('design:type', isList ? Array : item, type.prototype, field);
  adoptRules(type, field);
  for (const decorate of decorators) decorate(type.prototype, field);
  setApiProperty(type, field, {
    ...(hasCondition && { required: false }),
    ...docs,
    type: item,
    isArray: isList,
  });
}
