// Collects what the decorators say about one field, for both requests and responses.
import type { Type } from '@nestjs/common';
import {
  declaredTypeOf,
  type Transforms,
  transformsOf,
} from '../../platform/libraries/class-transformer-metadata.js';
import type { Rule } from '../../platform/libraries/class-validator-metadata.js';
import { isReferenceClass } from '../../platform/libraries/orm-values.js';
import { isHidden } from '../../platform/libraries/swagger-properties.js';
import { descriptorOf, isClass } from '../../util/classes.js';
import type { Field, Model, Schema, UnionModel, View } from '../model.js';
import { FieldRules } from '../runtime/field-rules.js';
import { type ApiFacts, apiFactsOf, docsOf, type ModelOfType } from './api-property.js';
import type { SchemaSource } from './json-schema.js';
import { factsOf, type RuleFacts, tightest } from './rule-table.js';

/** What building a field needs of the other classes. */
export interface FieldContext {
  readonly owner: Type;
  readonly view: View;
  /** The rules of the class that apply in the view. */
  readonly rules: readonly Rule[];
  /** The model of a class that a field holds. */
  nested(type: Type): Model;
  /** The same for any constructor, as a response would show it. */
  readonly modelOfType: ModelOfType;
  readonly resolve: SchemaSource['resolve'];
}

export interface Evidence {
  /** `Class.field`. */
  readonly label: string;
  readonly rules: readonly Rule[];
  readonly transforms: Transforms;
  readonly api: ApiFacts;
  /** The annotation of one item. A list's annotation does not tell it. */
  readonly annotated?: unknown;
  readonly annotation: unknown;
  /** What the annotation says the field is. A union says nothing. */
  readonly container: 'one' | 'list' | 'map' | undefined;
  /** Whether the annotation, the rules or `@ApiProperty()` say that it is a list. */
  readonly isList: boolean;
  readonly hasTypeDecorator: boolean;
  /** What `@Type()` gives, if that is always the same. */
  readonly typed?: unknown;
  /** Set where `@Type()` picks by the data. */
  readonly pickType?: (built: object, source: object) => unknown;
  /** The classes that `@Type()` chooses from, by a discriminator or by its function. */
  readonly union?: UnionModel;
  readonly itemFacts: RuleFacts;
  readonly listFacts: RuleFacts;
  /** The members of the field that do not depend on the direction. */
  readonly common: Pick<
    Field,
    'name' | 'key' | 'rules' | 'docs' | 'isHidden' | 'member' | 'isLoose'
  >;
}

export function evidenceOf(context: FieldContext, name: string): Evidence {
  const { owner, view } = context;
  const rules = context.rules.filter(({ field }) => field === name);
  const annotation: unknown = Reflect.getMetadata('design:type', owner.prototype, name);
  const transforms = transformsOf(
    owner,
    name,
    view.direction,
    view.direction === 'out' ? view.groups : [],
  );
  const api = apiFactsOf(owner, name, annotation, context.modelOfType, context.resolve);
  const container = containerOf(annotation, view);
  const own = factsOf(rules.filter(({ each }) => !each));
  const isList =
    container === 'list' ||
    (!container && (own.type === 'list' || Boolean(api.depth) || rules.some(({ each }) => each)));
  const isMany = isList || container === 'map';
  const declared = declaredTypeOf(owner, name);
  const typed = declared && fixedResultOf(declared.of);
  const pickType: Evidence['pickType'] =
    declared && !typed
      ? (newObject, object) => declared.of({ newObject, object, property: name })
      : undefined;
  const descriptor = descriptorOf(owner, name);
  return {
    label: `${owner.name}.${name}`,
    rules,
    transforms,
    api,
    annotation,
    annotated: container === 'one' ? annotation : undefined,
    container,
    isList,
    hasTypeDecorator: declared !== undefined,
    typed: typed?.type,
    pickType,
    union: unionOf(declared?.options ?? {}, pickType, context),
    itemFacts: factsOf(isMany ? rules.filter(({ each }) => each) : rules),
    listFacts: isMany ? own : {},
    common: {
      name,
      key: (transforms.isExposed && transforms.alias) || name,
      rules: rules.length > 0 ? new FieldRules(owner.name, name, rules) : undefined,
      docs: () => docsOf(owner, name),
      isHidden: isHidden(owner, name),
      isLoose: !container,
      member: descriptor?.set
        ? 'setter'
        : descriptor?.get
          ? 'getter'
          : typeof descriptor?.value === 'function'
            ? 'method'
            : undefined,
    },
  };
}

function containerOf(annotation: unknown, { direction }: View): Evidence['container'] {
  if (typeof annotation !== 'function' || !annotation.prototype) return undefined;
  const { name, prototype } = annotation;
  // Compared by name, because a test runner may give the app different globals. A method is
  // annotated as `Function`, whatever it returns.
  if (/^(Object|Promise|Function)$/.test(name) || isReferenceClass(annotation)) return undefined;
  if (name === 'Map' || prototype instanceof Map) return 'map';
  if (name === 'Array' || name === 'Set' || prototype instanceof Array) return 'list';
  // An ORM's collection.
  const isIterable =
    name !== 'String' && Symbol.iterator in prototype && !('BYTES_PER_ELEMENT' in prototype);
  return isIterable && direction === 'out' && !('append' in prototype) ? 'list' : 'one';
}

/** What a type function gives if it never looks at its argument, as in `(type) => User`. */
function fixedResultOf(typeFunction: (help: never) => unknown): { type: unknown } | undefined {
  let looks = false;
  const look = (): never => {
    looks = true;
    throw new Error('The type function reads its argument.');
  };
  try {
    const type = typeFunction(new Proxy({}, { get: look, has: look, ownKeys: look }) as never);
    return looks ? undefined : { type };
  } catch (error) {
    if (looks) return undefined;
    throw error;
  }
}

function unionOf(
  {
    discriminator,
    keepDiscriminatorProperty,
  }: NonNullable<ReturnType<typeof declaredTypeOf>>['options'],
  pickType: Evidence['pickType'],
  { nested }: FieldContext,
): UnionModel | undefined {
  if (discriminator) {
    const { property: key, subTypes } = discriminator;
    const tag = {
      key,
      values: subTypes.map(({ name }) => name),
      isDropped: !keepDiscriminatorProperty,
    };
    return {
      kind: 'union',
      keyword: 'oneOf',
      members: subTypes.map(({ value }) => nested(value)),
      tag,
    };
  }
  if (!pickType) return undefined;
  const pick: UnionModel['pick'] = (built, source) => {
    const type = pickType(built, source);
    return isClass(type) ? nested(type) : undefined;
  };
  return { kind: 'union', keyword: 'anyOf', members: [], pick };
}

/** A scalar, an enum or a map with more keywords. A class and a named enum are shared, and stay as they are. */
export function withKeywords(model: Model, ...keywords: Array<Schema | undefined>): Model {
  if (model.name || model.kind === 'object' || model.kind === 'union') return model;
  const all = Object.entries(tightest(model.keywords, ...keywords));
  // `@IsNotEmpty()` bounds only text.
  const isText = (model.kind === 'scalar' && model.type === 'string') || model.kind === 'unknown';
  return {
    ...model,
    keywords: Object.fromEntries(all.filter(([key]) => isText || key !== 'minLength')),
  };
}

/**
 * Puts an item in the list or the map that its field is. `isOneKnown` says that something other than
 * the annotation rules out a list.
 */
export function contained(item: Model, evidence: Evidence, isOneKnown: boolean): Model {
  const { container, isList, api, listFacts, rules, annotation, hasTypeDecorator } = evidence;
  if (container === 'map') {
    return {
      kind: 'map',
      value: item.kind === 'map' && api.item === item ? item.value : item,
      isMap: true,
    };
  }
  if (!isList) {
    const isOne = container === 'one' || isOneKnown || api.depth === 0;
    return isOne ? item : { kind: 'list', item, mayBeOne: true };
  }
  let inner = item;
  for (let depth = api.depth ?? 1; depth > 1; depth--) inner = { kind: 'list', item: inner };
  const { name } = (annotation ?? {}) as Type;
  const isSpecial = hasTypeDecorator && container === 'list' && name !== 'Array';
  return {
    kind: 'list',
    item: inner,
    keywords: tightest(
      api.listKeywords,
      listFacts.type === 'list' ? { ...listFacts.keywords, minLength: undefined } : {},
    ),
    samples: listFacts.samples,
    // `each` says that the items are the objects.
    isFlat: rules.some(({ each }) => each),
    isSet: name === 'Set',
    // As class-transformer does under `@Type()`.
    collect: !isSpecial
      ? undefined
      : name === 'Set'
        ? (items) => new Set(items)
        : (items) => Object.assign(new (annotation as Type)(), items),
  };
}
