// Builds the model of a response field, which decides what may be sent in it.
import { transformsOf } from '../../platform/libraries/class-transformer-metadata.js';
import { isClass } from '../../util/classes.js';
import { choicesOf, holdsObjects, isClassModel, reachableFrom } from '../graph.js';
import { ANY, ANY_OBJECT, type Field, type Finding, type Model } from '../model.js';
import { familyOf, typeOfConstructor } from '../runtime/converters.js';
import { isValueClass, listedClasses } from './classes.js';
import {
  contained,
  type Evidence,
  evidenceOf,
  type FieldContext,
  withKeywords,
} from './field-evidence.js';
import { enumOf } from './json-schema.js';

const CASTS = new Set<unknown>([String, Number, Boolean]);
const NAME_THE_TYPE =
  'Name its type with @Type(() => ItsClass), @ApiProperty({ type }) or a rule such as @IsString().';

/** Undefined for a field that is never sent. */
export function responseField(context: FieldContext, name: string): Field | undefined {
  const evidence = evidenceOf(context, name);
  const { rules, transforms, api, itemFacts, common, typed, label } = evidence;
  if (!transforms.isIncluded || api.isWriteOnly) return undefined;
  const { transform, isExposed } = transforms;
  const findings: Finding[] = [];
  const item = itemOf(evidence, context, findings);
  // The annotation of a union type does not say whether `@Type()` is for one value or for a list.
  const isOneKnown =
    Boolean(itemFacts.type ?? itemFacts.values) ||
    !evidence.hasTypeDecorator ||
    item.kind === 'unknown';
  const inner = contained(item, evidence, isOneKnown);
  if (isExposed && !transform && transformsOf(context.owner, name, 'in').transform) {
    findings.push({
      level: 'warning',
      cause: `the @Transform() of ${label} is toClassOnly, so it does not run on a result, and the field is left out of a row that lacks it.`,
      fix: 'Remove toClassOnly, or return instances made by plainToInstance().',
    });
  }
  const isOptional = api.isOptional || rules.some(({ kind }) => kind === 'condition');
  return {
    ...common,
    model: transform
      ? { kind: 'transform', inner, apply: transform, runsAlways: isExposed }
      : inner,
    shown: transform && shownAfterTransform(evidence),
    isOptional,
    // An optional field may be null, as a row's empty column is.
    isNullable: api.isNullable ?? isOptional,
    cast:
      CASTS.has(typed) && !(item.kind === 'scalar' && item.type === 'bytes')
        ? (typed as Field['cast'])
        : undefined,
    // What a transform gives is the app's own choice.
    findings: [...(transform ? [] : findings), ...(common.isHidden ? [hiddenButSent(label)] : [])],
  };
}

function hiddenButSent(label: string): Finding {
  return {
    level: 'guess',
    cause: `@ApiHideProperty() hides ${label} from the document, but @Returns still sends it.`,
    fix: 'Add @Exclude({ toPlainOnly: true }) to keep it out of responses, or remove @ApiHideProperty().',
  };
}

/** The first of `@Type()`, `@ApiProperty()`, the rules and the annotation that names a type. */
function itemOf(evidence: Evidence, context: FieldContext, findings: Finding[]): Model {
  const { union, pickType, typed, api, annotated, itemFacts, label } = evidence;
  const { modelOfType } = context;
  if (union?.pick) {
    // Where the function names no type, the other declarations decide.
    const fallback = itemOf({ ...evidence, union: undefined }, context, []);
    const known = new Map<unknown, Model>();
    const pick = (built: object, source: object): Model => {
      const type = pickType!(built, source);
      if (!known.has(type)) known.set(type, modelOfType(type) ?? fallback);
      return known.get(type)!;
    };
    return { ...union, pick };
  }
  const own = modelOfType(annotated);
  // The annotation's class wins over a schema that leaves a part open.
  const yields = own?.kind === 'object' && api.item && partsOf(api.item).some(isUndeclared);
  const stated = yields ? undefined : api.item;
  const candidates = [union, modelOfType(typed), stated, modelOfRules(evidence), own].filter(
    (each) => each !== undefined,
  );
  const named = candidates.find((each) => !isOpen(each));
  const isFreeForm = candidates.some(isOpen);

  if (named && !(isFreeForm && !holdsObjects(named) && isOpen(candidates[0]))) {
    // `Record<string, User>` needs both: `@Type()` for the class, and `@ApiProperty()` for the record.
    if (
      named !== stated &&
      stated?.kind === 'map' &&
      !isOpen(stated) &&
      evidence.container !== 'map'
    ) {
      return { ...stated, value: named };
    }
    findings.push(...findingsIn(named, label));
    const [only, ...more] = choicesOf(named);
    if (isFreeForm && only?.kind === 'unknown' && more.length === 0) {
      return { ...only, sendsWhole: true };
    }
    return refined(named, candidates, evidence);
  }

  const bare = [typed, annotated].find(isClass);
  const isNested = evidence.rules.some(({ kind }) => kind === 'nested');
  if (isFreeForm && !bare && !isNested) {
    return withKeywords(candidates.find(isOpen)!, api.itemKeywords, itemFacts.keywords);
  }
  if (bare && isValueClass(bare)) {
    return { kind: 'unknown', sendsWhole: isFreeForm, keywords: api.itemKeywords };
  }
  const hasHeir = bare && listedClasses().some(({ prototype }) => prototype instanceof bare);
  if (bare && !isFreeForm && !hasHeir) {
    findings.push({
      level: 'error',
      cause: `${label} holds a ${bare.name}, which has no field that @Returns may send.`,
      fix: `Give the fields of ${bare.name} a class-validator rule, @Expose() or @ApiProperty().`,
    });
  } else {
    findings.push({
      level: 'untyped',
      cause: `cannot tell what ${label} holds, so the response may include fields that you did not mean to send.`,
      fix: NAME_THE_TYPE,
    });
  }
  return {
    kind: 'unknown',
    sendsWhole: isFreeForm,
    keywords: isFreeForm ? { type: 'object' } : api.itemKeywords,
  };
}

function isOpen(model: Model): boolean {
  return (model.kind === 'map' ? model.value : model) === ANY;
}

function isUndeclared({ kind }: Model): boolean {
  return kind === 'any' || kind === 'unknown';
}

/** What a structure that `@ApiProperty()` wrote is made of, apart from the classes in it. */
function partsOf(model: Model): Model[] {
  return reachableFrom(model, (each) => Boolean(each.standard) || isClassModel(each));
}

function modelOfRules({ itemFacts: { type, values }, rules }: Evidence): Model | undefined {
  if (values) return enumOf(values, type === 'int' ? { type } : {});
  if (type === 'object') return ANY_OBJECT;
  if (type && type !== 'list') return { kind: 'scalar', type };
  // On a list or a `Map` itself, the rule declares all that is in it free-form.
  return rules.some(({ name }) => /^is(NotEmpty)?Object$/.test(name)) ? ANY : undefined;
}

/** A later declaration may narrow a scalar: a number to an integer, or text to an enum. */
function refined(
  named: Model,
  candidates: readonly Model[],
  { api, itemFacts, typed, annotated }: Evidence,
): Model {
  if (named.kind !== 'scalar' && named.kind !== 'enum') return named;
  const family = (model: Model): unknown =>
    model.kind === 'scalar' || model.kind === 'enum' ? familyOf(model.type) : undefined;
  const agreeing = candidates.filter((each) => each === named || family(each) === family(named));
  const narrowest =
    agreeing.find(({ kind }) => kind === 'enum') ??
    agreeing.find((each) => each.kind === 'scalar' && each.type !== family(each)) ??
    named;
  const isBytes = api.itemKeywords.format === 'byte' && family(named) === 'string';
  const isDateAsText =
    narrowest.kind === 'scalar' &&
    narrowest.type === 'date' &&
    (typed === String || api.item !== undefined) &&
    typeOfConstructor(annotated) === 'date';
  const model: Model = isBytes
    ? { kind: 'scalar', type: 'bytes' }
    : isDateAsText
      ? named
      : narrowest;
  const rulesAgree = !itemFacts.type || familyOf(itemFacts.type) === family(named);
  return withKeywords(model, rulesAgree ? itemFacts.keywords : undefined, api.itemKeywords);
}

/** What is left open inside a structure that `@ApiProperty()` wrote. */
function findingsIn(model: Model, label: string): Finding[] {
  const parts = partsOf(model);
  return parts.flatMap((part): Finding[] => {
    const ref = part.kind === 'unknown' && part.keywords?.$ref;
    if (!ref) {
      return part.kind === 'unknown'
        ? [
            {
              level: 'untyped',
              cause: `cannot tell what a part of ${label} holds, so the response may include fields that you did not mean to send.`,
              fix: NAME_THE_TYPE,
            },
          ]
        : [];
    }
    const name = String(ref).split('/').at(-1);
    const isRecord = parts.some(
      (each) => each.kind === 'map' && choicesOf(each.value).includes(part),
    );
    return [
      {
        level: isRecord ? 'error' : 'guess',
        cause: `cannot find the class ${name}, which ${label} refers to.`,
        fix: `Add @ApiExtraModels(${name}) to ${label.split('.')[0]}.`,
      },
    ];
  });
}

/** The rules are about the value before a transform, which may mask it or put an id in its place. */
function shownAfterTransform(evidence: Evidence): Model {
  const { api, typed, annotated } = evidence;
  const type = typeOfConstructor(typed) ?? typeOfConstructor(annotated);
  const item: Model | undefined =
    api.item ?? (type && type !== 'date' ? { kind: 'scalar', type } : undefined);
  return item
    ? contained(withKeywords(item, api.itemKeywords), evidence, true)
    : { ...ANY, keywords: api.itemKeywords };
}
