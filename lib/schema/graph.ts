// Helpers that traverse and query a model.
import { isObject } from '../util/values.js';
import type { ClassModel, Field, Model, ObjectModel, UnionModel } from './model.js';

/** The models that values of `model` are made of. */
function childrenOf(model: Model): readonly Model[] {
  switch (model.kind) {
    case 'list':
      return [...(model.tuple ?? []), model.item];
    case 'map':
      return [model.value];
    case 'object':
      return [
        ...model.fields.map((field) => field.model),
        ...(typeof model.rest === 'object' ? [model.rest] : []),
      ];
    case 'union':
      return model.members;
    case 'transform':
      return [model.inner];
    default:
      return [];
  }
}

/** `root` and all that it leads to, each once. It does not go into those for which `stopsAt` is true. */
export function reachableFrom(root: Model, stopsAt?: (model: Model) => boolean): Model[] {
  const found = new Set(stopsAt?.(root) ? [] : [root]);
  for (const model of found) {
    for (const child of childrenOf(model)) if (!stopsAt?.(child)) found.add(child);
  }
  return [...found];
}

/** The classes among those. Leaving out the `known` ones keeps start-up linear in the number of classes. */
export function classesIn(root: Model, known?: WeakSet<Model>): ClassModel[] {
  return reachableFrom(root, (model) => Boolean(model.standard ?? known?.has(model))).filter(
    isClassModel,
  );
}

export function isClassModel(model: Model): model is ClassModel {
  return model.kind === 'object' && model.origin !== undefined;
}

/** What one value of a field is, inside its transform and its lists. */
export function itemOf(model: Model): Model {
  if (model.standard) return model;
  if (model.kind === 'transform') return itemOf(model.inner);
  if (model.kind === 'list') return itemOf(model.item);
  return model.kind === 'map' && model.isMap ? itemOf(model.value) : model;
}

export function holdsObjects(model: Model): boolean {
  const inner = model.kind === 'transform' ? model.inner : model;
  return choicesOf(inner)
    .flatMap((each) => (each.kind === 'list' ? choicesOf(each.item) : each))
    .some(({ kind }) => kind === 'object' || kind === 'map' || kind === 'union' || kind === 'list');
}

export function admitsNull(model: Model): boolean {
  return flatten(model, new Set()).some(isNull);
}

function isNull(model: Model): boolean {
  return model.kind === 'scalar'
    ? model.type === 'null'
    : model.kind === 'enum' && model.values.includes(null);
}

/** What a value that is not null may be. Unions without a tag are opened, and an `allOf` is merged. */
export function choicesOf(model: Model): Model[] {
  return flatten(model, new Set()).filter((each) => each.kind !== 'scalar' || !isNull(each));
}

function flatten(model: Model, seen: Set<Model>): Model[] {
  if (model.kind !== 'union' || model.tag || model.pick) return [model];
  if (seen.has(model)) return [];
  const members = model.members.map((each) => flatten(each, new Set(seen).add(model)));
  if (model.keyword !== 'allOf' || members.length === 1) return members.flat();
  if (!merged.has(model)) merged.set(model, merge(model));
  return [merged.get(model)!];
}

const merged = new WeakMap<UnionModel, Model>();

/** A later member's field takes the place of an earlier member's. */
function merge({ members, keywords }: UnionModel): Model {
  const parts = members.flatMap(choicesOf);
  if (!parts.some(({ kind }) => kind === 'object')) {
    const typed = parts.findLast(({ kind }) => kind !== 'any') ?? parts[0];
    return {
      ...typed,
      keywords: Object.assign({}, ...parts.map((each) => each.keywords), keywords),
    };
  }
  const fields = new Map<string, Field>();
  for (const field of members.flatMap(fieldsOf)) {
    const isOptional = field.isOptional && (fields.get(field.key)?.isOptional ?? true);
    fields.set(field.key, { ...field, isOptional });
  }
  return { kind: 'object', fields: [...fields.values()] };
}

/** The fields of an object, or of all the objects that a union may be. */
export function fieldsOf(model: Model): readonly Field[] {
  const objects = choicesOf(model).filter((each) => each.kind === 'object');
  if (objects.length === 1) return objects[0].fields;
  const byKey = new Map<string, Field[]>();
  for (const field of objects.flatMap(({ fields }) => fields)) {
    byKey.set(field.key, [...(byKey.get(field.key) ?? []), field]);
  }
  return [...byKey.values()].map((all) => {
    const members = [...new Set(all.map((field) => field.model))];
    return {
      ...all[0],
      model: members.length === 1 ? members[0] : { kind: 'union', keyword: 'anyOf', members },
      isOptional: all.length < objects.length || all.some(({ isOptional }) => isOptional),
    };
  });
}

/**
 * Of several objects, the one that fits best: its fields with fixed values agree, and it lacks the
 * fewest required fields and has the most. `valueOf` gives what is there under a field's name.
 */
export function bestFit(
  objects: readonly ObjectModel[],
  valueOf: (field: Field) => unknown,
): ObjectModel | undefined {
  const ranked = objects.flatMap((model) => {
    let [lacking, present] = [0, 0];
    for (const field of model.fields) {
      const value = valueOf(field);
      if (value === undefined) lacking += Number(!field.isOptional);
      else if (contradicts(field.model, value)) return [];
      else present++;
    }
    return { model, lacking, present };
  });
  return ranked.toSorted((a, b) => a.lacking - b.lacking || b.present - a.present)[0]?.model;
}

function contradicts(model: Model, value: unknown): boolean {
  if (model.kind !== 'enum' || value === null) return false;
  return isObject(value) || !model.values.some((each) => String(each) === String(value));
}
