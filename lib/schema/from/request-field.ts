// Builds the model of a request field. Only its validation rules decide which values are accepted.
import type { Type } from '@nestjs/common';
import { plainToInstance } from 'class-transformer';
import { tooMany } from '../../errors/input-errors.js';
import { isClass } from '../../util/classes.js';
import { isObject } from '../../util/values.js';
import { holdsObjects } from '../graph.js';
import { ANY, ANY_OBJECT, type EnumModel, type Field, type Finding, type Model } from '../model.js';
import { familyOf, typeOfConstructor, typeOfValue } from '../runtime/converters.js';
import { hasRules } from './classes.js';
import {
  contained,
  type Evidence,
  evidenceOf,
  type FieldContext,
  withKeywords,
} from './field-evidence.js';
import { enumOf } from './json-schema.js';
import { schemaOfClass } from './standard-schema.js';

const TEXT: Model = { kind: 'scalar', type: 'string' };

const CASTS = new Map<string, (value: never) => unknown>([
  ['String', String],
  ['Number', Number],
  ['Boolean', Boolean],
  ['Date', (value) => new Date(value)],
  ['Buffer', (value) => Buffer.from(value)],
]);

/** `initial` is what the constructor gives the field. */
export function requestField(
  context: FieldContext,
  name: string,
  initial: unknown,
  mostFields: number,
): Field {
  const { view } = context;
  const evidence = evidenceOf(context, name);
  const { rules, transforms, api, itemFacts, common, label } = evidence;
  const isNested = rules.some(({ kind }) => kind === 'nested');
  const held = classOf(evidence);
  const findings: Finding[] = [];
  if (
    !isNested &&
    held &&
    (hasRules(held) || schemaOfClass(held)) &&
    [evidence.typed, evidence.annotated].includes(held)
  ) {
    findings.push({
      level: 'error',
      cause: `${label} holds a ${held.name}, whose rules would not run.`,
      fix: 'Add @ValidateNested() to it.',
    });
  }
  if (isNested && !held && !evidence.union && !transforms.transform) {
    findings.push({
      level: 'error',
      cause: `cannot tell the class of ${label}.`,
      fix: 'Add @Type(() => ItsClass) from class-transformer.',
    });
  }

  const item: Model = isNested
    ? (evidence.union ??
      (held ? context.nested(held) : { kind: 'union', keyword: 'anyOf', members: [] }))
    : valueOf(evidence, initial);
  // A query or form cannot express "one value or a list", and an unchecked value does not need to.
  const isOneKnown = view.isText || !isNested || Boolean(itemFacts.type);
  const inner = contained(item, evidence, isOneKnown);
  const { transform } = transforms;
  const isOptional =
    view.partial ||
    initial !== undefined ||
    rules.every(({ kind }) => kind === 'allow') ||
    rules.some(({ kind }) => kind === 'condition');
  const takesNull = !isNested && !transform && (common.rules?.passes(null) ?? true);
  const isLifted = rules.some(
    ({ kind, name: rule }) => kind === 'condition' && (api.isNullable || rule === 'isOptional'),
  );
  return {
    ...common,
    alias: transforms.alias === common.key ? undefined : transforms.alias,
    model: transform
      ? {
          kind: 'transform',
          inner,
          apply: transform,
          runsAlways: transforms.isExposed && !view.partial,
        }
      : inner,
    shown: shownOf(evidence, inner, item, view.isText),
    isOptional,
    isNested,
    isTyped: evidence.hasTypeDecorator,
    isNullable: api.isNullable ? isLifted || takesNull : isLifted && !view.isText,
    default: view.partial ? undefined : initial,
    isExcluded: !transforms.isIncluded,
    cast: isNested ? undefined : castOf(evidence, mostFields),
    readsSiblings: Boolean(transform ?? evidence.pickType),
    findings,
  };
}

/** The annotation comes before `@ApiProperty()`, since a document must not switch a class's rules off. */
function classOf({ typed, api, annotated, pickType }: Evidence): Type | undefined {
  const documented = api.item?.kind === 'object' ? api.item.origin?.type : undefined;
  return pickType
    ? undefined
    : [typed, annotated, documented].filter(isClass).find((type) => !typeOfConstructor(type));
}

/** A field that holds no checked object. The rules come first, since nothing else can pass. */
function valueOf({ itemFacts, api, typed, annotated, rules }: Evidence, initial: unknown): Model {
  const { type: ruled, values, isFormal, keywords, samples } = itemFacts;
  const stated = api.item?.kind === 'scalar' || api.item?.kind === 'enum' ? api.item : undefined;
  const declared = typeOfConstructor(typed) ?? typeOfConstructor(annotated);
  const finish = (model: Model): Model => withKeywords(model, api.itemKeywords, keywords);
  if (ruled === 'object' && declared !== 'date') return finish(ANY_OBJECT);
  // A documented enum counts only if the rules accept some of it.
  const fits = ({ type = 'string', values: own }: EnumModel): boolean =>
    values
      ? own.some((value) => values.includes(value))
      : (ruled ?? declared) !== 'date' && (!ruled || familyOf(ruled) === familyOf(type));
  const listed = stated?.kind === 'enum' && fits(stated) ? stated : undefined;
  if (listed || values) {
    const allowed = listed?.values.filter((value) => !values || values.includes(value)) ?? values!;
    const isWhole = allowed.length === listed?.values.length;
    return finish(
      enumOf(allowed, {
        ...(isWhole && listed),
        isFormal: Boolean(values),
        ...(ruled === 'int' && { type: ruled }),
      }),
    );
  }
  const fromApi = (['int', 'number', 'boolean', 'string'] as const).find(
    (type) => stated?.kind === 'scalar' && stated.type === type,
  );
  const type =
    (ruled === 'list' || ruled === 'object' ? undefined : ruled) ??
    typeOfConstructor(typed) ??
    (declared === 'date' ? declared : fromApi) ??
    declared ??
    typeOfValue([initial].flat()[0]);
  if (type) {
    return finish({
      kind: 'scalar',
      type,
      isFormal,
      samples,
      isLenient: type === 'uuid',
      needsConversion: type === 'date',
    });
  }
  const isChecked = rules.some(({ kind, name }) => kind === 'check' && !/^(is)?array/i.test(name));
  return finish({ kind: 'unknown', isChecked });
}

/** What the app documents, where no rule contradicts it. */
function shownOf(
  evidence: Evidence,
  inner: Model,
  item: Model,
  isText?: boolean,
): Model | undefined {
  const { api, transforms, isList } = evidence;
  const stated = api.item && withKeywords(api.item, api.itemKeywords);
  if (transforms.transform) {
    // A transform gets text as it was sent, so only it can make an object.
    if (isText && holdsObjects(inner)) return TEXT;
    if (stated && isList && api.depth === 0) return stated;
    if (stated && stated.kind !== 'object' && !isSameType(stated, item)) {
      return contained(stated, evidence, true);
    }
  }
  const isOpen = item.kind === 'unknown' || (item.kind === 'map' && item.value === ANY);
  return stated && isOpen ? contained(stated, evidence, true) : undefined;
}

function isSameType(stated: Model, item: Model): boolean {
  if (item.kind === 'enum') {
    return stated.kind !== 'enum' || stated.values.some((value) => item.values.includes(value));
  }
  const family = (model: Model): unknown =>
    model.kind === 'scalar' ? familyOf(model.type) : model.kind;
  return family(stated) === family(item);
}

/** `@Type()` on a field that is not nested. A class of the app's is class-transformer's to make. */
function castOf(
  { hasTypeDecorator, typed, pickType, transforms }: Evidence,
  mostFields: number,
): Field['cast'] {
  if (!hasTypeDecorator) return undefined;
  return (sent, built, source) => {
    const type = pickType ? pickType(built, source) : typed;
    if (!isClass(type)) return sent;
    // Its rules are for text, or it would have been read as a date.
    if (type.name === 'Date' && !transforms.transform && !pickType) return sent;
    const cast = CASTS.get(type.name);
    return cast ? cast(sent as never) : plainToInstance(type, scrubbed(sent, mostFields));
  };
}

/** class-transformer throws on a `constructor` key, and its time is quadratic in an object's keys. */
function scrubbed(value: unknown, mostFields: number): unknown {
  if (Array.isArray(value)) return value.map((item) => scrubbed(item, mostFields));
  if (!isObject(value) || value instanceof Date) return value;
  const keys = Object.keys(value).filter((key) => key !== 'constructor' && key !== '__proto__');
  if (keys.length > mostFields) throw tooMany('fields', mostFields);
  return Object.fromEntries(keys.map((key) => [key, scrubbed(value[key], mostFields)]));
}
