// Compiles a model into the steps that the text decoder follows, so that a request opens no union.
import { mapAll, Mistake } from '../../util/mistake.js';
import { admitsNull, bestFit, choicesOf, fieldsOf, isClassModel, itemOf } from '../graph.js';
import type { Constraint, Field, Model, ObjectModel, UnionModel } from '../model.js';
import type { ScalarType } from '../runtime/converters.js';
import type { SentFields } from '../runtime/sent-fields.js';

/** With `takesNull`, the text `null` stands for null. */
export type Step = (ScalarStep | ListStep | ObjectStep | ChoiceStep | { readonly kind: 'sent' }) & {
  readonly takesNull?: boolean;
};

export interface ScalarStep {
  readonly kind: 'scalar';
  readonly type: ScalarType;
  /** What to try if the text is not of `type`. */
  readonly others?: readonly ScalarType[];
  readonly isFormal?: boolean;
  readonly isLenient?: boolean;
  /** The choices of an enum, by their text. */
  readonly words?: ReadonlyMap<string, unknown>;
  readonly constraints: readonly Constraint[];
}

export interface ListStep {
  readonly kind: 'list';
  readonly item: Step;
  /** The first items, where each has a type of its own. */
  readonly tuple?: readonly Step[];
}

/** For a union of different structures. The field names that were sent select the member. */
export interface ChoiceStep {
  readonly kind: 'choice';
  readonly one?: Step;
  readonly list?: Step;
  readonly object?: Step;
}

export interface ObjectStep {
  readonly kind: 'object';
  /** The fields of a union depend on what was sent. */
  fields(sent: SentFields): ReadonlyMap<string, Step>;
  /** For the keys that no field has. */
  readonly rest?: Step;
  /** Whether a class reads the result, and so can put a failure in its own words. */
  readonly isClass?: boolean;
}

export const AS_SENT: Step = { kind: 'sent' };
const NO_FIELDS = new Map<string, Step>();
export const OPEN: ObjectStep = { kind: 'object', fields: () => NO_FIELDS, rest: AS_SENT };
const TEXT: ScalarStep = { kind: 'scalar', type: 'string', constraints: [] };

const TRIED_FIRST: ScalarType[] = ['int', 'number', 'boolean', 'date', 'uuid'];

const objectSteps = new WeakMap<Model, ObjectStep>();
const accepted = new WeakSet<Model>();
/** The models whose step is being made. A list or a record may hold itself, as `z.json()` does. */
const unfinished = new WeakSet<Model>();

/** The steps of a whole query or form. It refuses a class with a field that no text can be read into. */
export function stepOfWhole(model: Model): ObjectStep {
  if (!accepted.has(model)) {
    const isRead = (field: Field): boolean => field.model.kind !== 'transform';
    const classes = new Set([model].filter(isClassModel));
    for (const { fields } of classes) {
      for (const field of fields.filter(isRead)) {
        const item = itemOf(field.model);
        for (const each of item.kind === 'union' ? item.members : [item]) {
          if (isClassModel(each)) classes.add(each);
        }
      }
    }
    mapAll(
      [...classes].flatMap(({ fields, origin }) =>
        fields.filter(isRead).map((field) => ({ field, origin })),
      ),
      ({ field, origin }) => {
        const item = itemOf(field.model);
        if (item.kind !== 'unknown' || item.isChecked || !field.rules) return;
        throw new Mistake(
          `cannot tell how to read ${origin.type.name}.${field.name} from text.`,
          `Add a rule that tells its type, such as @IsInt(${field.model.kind === 'list' ? '{ each: true }' : ''}).`,
        );
      },
    );
    accepted.add(model);
  }
  const step = stepOf(model);
  return step.kind === 'object' ? step : OPEN;
}

export function stepOfField({ model, isNullable }: Field): Step {
  return stepOf(model, isNullable);
}

function stepOf(model: Model, isNullable = admitsNull(model)): Step {
  if (unfinished.has(model)) return objectSteps.get(model) ?? AS_SENT;
  unfinished.add(model);
  const step = stepOfChoices(model, choicesOf(model));
  unfinished.delete(model);
  // Where any text passes, "null" is a text like any other.
  const leaf = step.kind === 'list' ? step.item : step;
  const isWord =
    leaf.kind === 'sent' ||
    (leaf.kind === 'choice' && leaf.one === TEXT) ||
    (leaf.kind === 'scalar' &&
      (leaf.words ? leaf.words.has('null') : leaf.type === 'string' && !leaf.isFormal));
  return isNullable && !isWord ? { ...step, takesNull: true } : step;
}

function stepOfChoices(model: Model, choices: Model[]): Step {
  const [first] = choices;
  if (!first || model.kind === 'transform') return AS_SENT;
  if (first.kind === 'union') return first.tag ? taggedStep(first) : AS_SENT;
  if (choices.every((each) => each.kind === 'object')) return objectStep(model, choices);
  if (choices.length === 1) {
    if (first.kind === 'list') {
      const tuple = first.tuple?.map((each) => stepOf(each));
      const list: ListStep = { kind: 'list', item: stepOf(first.item), tuple };
      return first.mayBeOne ? { kind: 'choice', list, object: list.item } : list;
    }
    if (first.kind === 'map') return { ...OPEN, rest: stepOf(first.value) };
    if (first.kind === 'unknown' && !first.standard) return TEXT;
  }
  const values = choices.filter((each) => each.kind === 'scalar' || each.kind === 'enum');
  if (values.length < choices.length) {
    const stepFor = (...kinds: string[]): Step | undefined => {
      const members = choices.filter(({ kind }) => kinds.includes(kind));
      const union: Model = { kind: 'union', keyword: 'anyOf', members };
      if (members.length === choices.length) return AS_SENT;
      return members.length > 0 ? stepOfChoices(union, members) : undefined;
    };
    if (choices.some(({ kind }) => kind === 'any' || kind === 'unknown')) return AS_SENT;
    return {
      kind: 'choice',
      one: stepFor('scalar', 'enum'),
      list: stepFor('list'),
      object: stepFor('object', 'map'),
    };
  }
  const typeOf = ({ type = 'string' }: (typeof values)[number]): ScalarType =>
    type === 'bigint' || type === 'bytes' || type === 'null' ? 'string' : type;
  const listed = values.flatMap((each) =>
    each.kind === 'enum' ? each.values.filter((value) => value !== null) : [],
  );
  const words =
    listed.length > 0 ? new Map(listed.map((value) => [String(value), value])) : undefined;
  if (values.length === 1) {
    const [{ isFormal, isLenient, constraints = [], keywords }] = values;
    const hasFormat = String(keywords?.format).startsWith('date');
    return {
      kind: 'scalar',
      type: typeOf(values[0]),
      isFormal: isFormal || (hasFormat && isLenient),
      isLenient,
      words,
      constraints,
    };
  }
  const isFree = (each: Model): boolean =>
    each.kind === 'scalar' && each.type === 'string' && !each.keywords?.format;
  if (values.some(isFree)) return TEXT;
  const types = values.map(typeOf);
  const [type = 'string', ...others] = TRIED_FIRST.filter((each) => types.includes(each));
  return {
    kind: 'scalar',
    type,
    others,
    words,
    isFormal: true,
    isLenient: new Set(types).size > 1,
    constraints: [],
  };
}

/** Made at first use, since a class may hold itself. */
function lazily(fields: () => readonly Field[]): () => ReadonlyMap<string, Step> {
  let steps: Map<string, Step> | undefined;
  return () =>
    (steps ??= new Map(
      fields().flatMap((field) =>
        [field.key, field.alias ?? field.key].map((key) => [key, stepOfField(field)] as const),
      ),
    ));
}

function objectStep(model: Model, objects: ObjectModel[]): ObjectStep {
  const known = objectSteps.get(model);
  if (known) return known;
  const [{ origin, rest, fields }] = objects;
  const all = lazily(() => fieldsOf(model));
  const members = new Map(objects.map((each) => [each, lazily(() => each.fields)]));
  // A schema may know fields that it could not tell of, and the app's functions may want any.
  const keepsRest =
    !origin || rest === 'refuse' || fields.some(({ readsSiblings }) => readsSiblings);
  const step: ObjectStep & { rest?: Step } = {
    kind: 'object',
    isClass: Boolean(origin),
    fields(sent) {
      const member =
        objects.length > 1 &&
        sent.size > 0 &&
        bestFit(objects, ({ key }) => sent.get(key) && (sent.get(key)!.values[0] ?? ''));
      return (member ? members.get(member)! : all)();
    },
  };
  objectSteps.set(model, step);
  return Object.assign(step, {
    rest: typeof rest === 'object' ? stepOf(rest) : keepsRest ? AS_SENT : undefined,
  });
}

function taggedStep({ tag, members }: UnionModel): ObjectStep {
  const { key, values } = tag!;
  const own: Step = { ...TEXT, words: new Map(values.map((value) => [String(value), value])) };
  const steps = members.map((member) => lazily(() => fieldsOf(member)));
  const keepsRest = members.some((each) => each.kind === 'object' && each.rest);
  return {
    kind: 'object',
    isClass: true,
    rest: keepsRest ? AS_SENT : undefined,
    fields: (sent) =>
      new Map([
        [key, own],
        ...(steps[values.findIndex((value) => String(value) === sent.get(key)?.values[0])]?.() ??
          []),
      ]),
  };
}
