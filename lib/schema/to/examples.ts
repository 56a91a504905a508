// Makes values that a request may send. Only the library's rules are run, never the app's own.
import { toList } from '../../util/values.js';
import { choicesOf, itemOf } from '../graph.js';
import type {
  EnumModel,
  Field,
  ListModel,
  Model,
  ObjectModel,
  Plain,
  ScalarModel,
  Schema,
} from '../model.js';
import { CONVERTERS } from '../runtime/converters.js';
import { definitionOf, shownFields } from './json-schema.js';
import { fits, scalarExamples } from './scalar-examples.js';

const MOST_OBJECTS = 200;
const MOST_ITEMS = 2000;
/** Below this many objects, an optional field is left out. */
const OPTIONAL_DEPTH = 3;

/** Undefined if no value was found. */
export function exampleOf(model: Model): unknown {
  return new Examples().of(model)[0];
}

export function exampleOfField(field: Field): unknown {
  return new Examples().ofField(field);
}

class Examples {
  /** The objects that the present value stands in. */
  private readonly outer: Model[] = [];
  /** The lists and records that it stands in. One may hold itself, as `z.json()` does. */
  private readonly containers = new Set<Model>();
  private objectsLeft = MOST_OBJECTS;

  /** The best first. There may be none. */
  of(model: Model): unknown[] {
    if (this.containers.has(model)) return [];
    if (model.kind === 'list' || model.kind === 'map') this.containers.add(model);
    const made = this.made(model);
    this.containers.delete(model);
    return [...givenIn(model.keywords), ...made];
  }

  ofField(field: Field): unknown {
    const { model, rules, isOptional } = field;
    const written = field.docs?.().example;
    if (written !== undefined) return written;
    const isDoubtful =
      isOptional &&
      !rules?.hasCustom.condition &&
      (model.kind === 'transform' || this.outer.length > OPTIONAL_DEPTH);
    if (isDoubtful || rules?.hasCustom.check) return undefined;
    const item = itemOf(model);
    const isDate = item.kind === 'scalar' && item.type === 'date';
    const asChecked = (sent: unknown): unknown => {
      if (Array.isArray(sent)) return sent.map(asChecked);
      return isDate && typeof sent === 'string' ? new Date(sent) : sent;
    };
    const isMap = model.kind === 'map' && model.isMap;
    const fallback = field.default instanceof Date ? undefined : field.default;
    return [...givenIn({ default: fallback }), ...this.of(field.shown ?? model)].find(
      (each) =>
        !rules ||
        (field.shown && model.kind === 'transform') ||
        rules.passes(isMap ? new Map(Object.entries(each as Plain)) : asChecked(each)),
    );
  }

  private made(model: Model): unknown[] {
    switch (model.kind) {
      case 'scalar':
      case 'enum':
        return valuesOf(model);
      case 'list':
        return model.mayBeOne ? this.of(model.item) : this.lists(model);
      case 'map':
        return [
          ...(model.value.kind === 'any' ? [] : this.of(model.value).slice(0, 1)).map((key) => ({
            key,
          })),
          {},
          { key: 'string' },
        ];
      case 'object':
        return this.objects(model);
      case 'union': {
        const { tag, members, pick } = model;
        if (pick) return [];
        if (!tag) return choicesOf(model).flatMap((each) => (each === model ? [] : this.of(each)));
        return members.flatMap((member, at) =>
          this.of(member).map((each) => ({ ...(each as Plain), [tag.key]: tag.values[at] })),
        );
      }
      case 'transform':
        return this.of(model.inner);
      case 'file':
        return [];
      default:
        return scalarExamples(model.keywords ?? {}, []);
    }
  }

  private lists({ item, tuple, keywords = {}, samples }: ListModel): unknown[] {
    const whole = (items: unknown[]): unknown[][] => (items.includes(undefined) ? [] : [items]);
    if (tuple) return whole(tuple.map((each) => this.of(each)[0]));
    const { minItems = 0, maxItems = MOST_ITEMS, uniqueItems } = keywords as Record<string, number>;
    const length = Math.min(Math.max(minItems, 1), maxItems);
    if (length > MOST_ITEMS) return [];
    const before = this.objectsLeft;
    const distinct = [...new Set(this.of(item))];
    // Each copy of an object is written out.
    this.objectsLeft -= (before - this.objectsLeft) * (length - 1);
    const lists = distinct.flatMap((each, at) =>
      whole(Array.from({ length }, (_, next) => (uniqueItems ? distinct[at + next] : each))),
    );
    return [
      ...(this.objectsLeft < 0 ? [] : lists),
      ...(samples?.() ?? []),
      ...(minItems === 0 ? [[]] : []),
    ];
  }

  private objects(model: ObjectModel): unknown[] {
    const identity = model.origin?.usual() ?? model;
    if (this.outer.includes(identity) || this.objectsLeft <= 0) return [];
    this.objectsLeft--;
    this.outer.push(identity);
    const isNeeded = ({ isOptional, rules }: Field): boolean =>
      !isOptional || Boolean(rules?.hasCustom.condition);
    const fields = shownFields(model.fields);
    // Those that must be there come first, while objects are left.
    const values = new Map(
      fields
        .toSorted((a, b) => Number(isNeeded(b)) - Number(isNeeded(a)))
        .map((field) => [field, this.ofField(field)]),
    );
    this.outer.pop();
    const found = fields.filter((field) => values.get(field) !== undefined);
    if (fields.some((field) => isNeeded(field) && !found.includes(field))) return [];
    return [Object.fromEntries(found.map((field) => [field.key, values.get(field)]))];
  }
}

function givenIn({ example, examples, default: fallback }: Schema = {}): unknown[] {
  return [example, ...toList(examples), fallback].filter(
    (each) => each !== undefined && each !== null,
  );
}

function valuesOf(model: ScalarModel | EnumModel): unknown[] {
  const schema = definitionOf(model, () => ({}));
  const all =
    model.kind === 'enum'
      ? model.values.filter((each) => each !== null && fits(each, schema))
      : scalarExamples(schema, model.samples?.() ?? []);
  const asChecked = (value: unknown): unknown =>
    model.type === 'date' ? CONVERTERS.date.convert(String(value)) : value;
  return all.filter((value) =>
    (model.constraints ?? []).every(({ holds }) => holds(asChecked(value) as never)),
  );
}
