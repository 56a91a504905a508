// Converts the dates and bigints of a value that a Standard Schema takes, since JSON has neither.
import { isRecord } from '../../util/values.js';
import { bestFit, choicesOf, reachableFrom } from '../graph.js';
import type { Model, ScalarModel } from '../model.js';

type Convert = (value: unknown) => unknown;

/** Undefined if no scalar of `root` has a conversion. The function copies, and changes nothing in place. */
export function scalarMapper(
  root: Model,
  conversionOf: (scalar: ScalarModel) => Convert | undefined,
): Convert | undefined {
  const all = reachableFrom(root);
  const conversions = new Map(
    all.map((model) => [model, model.kind === 'scalar' ? conversionOf(model) : undefined]),
  );
  if (![...conversions.values()].some(Boolean)) return undefined;
  const choices = new Map<Model, Model[]>();

  const map = (model: Model | undefined, value: unknown): unknown => {
    if (!model || value === null || value === undefined) return value;
    if (!choices.has(model)) choices.set(model, choicesOf(model));
    const kinds = choices.get(model)!;
    if (Array.isArray(value)) {
      const list = kinds.find((each) => each.kind === 'list');
      return list ? value.map((item, at) => map(list.tuple?.[at] ?? list.item, item)) : value;
    }
    if (!isRecord(value)) {
      // Where the value passes as it is, as text does for `string | Date`, it stays.
      const stays = kinds.some((each) => takesAsIs(each, value));
      return stays
        ? value
        : kinds.reduce((sent, each) => conversions.get(each)?.(sent) ?? sent, value as unknown);
    }
    const objects = kinds.filter((each) => each.kind === 'object');
    const object = objects.length > 1 ? bestFit(objects, ({ key }) => value[key]) : objects[0];
    const rest = object ? object.rest : kinds.find((each) => each.kind === 'map')?.value;
    if ((!object && !rest) || value instanceof Date) return value;
    const modelOf = (key: string): Model | undefined =>
      object?.fields.find((field) => field.key === key)?.model ??
      (typeof rest === 'object' ? rest : undefined);
    return Object.fromEntries(
      Object.entries(value).map(([key, own]) => [key, map(modelOf(key), own)]),
    );
  };
  return (value) => map(root, value);
}

function takesAsIs(model: Model, value: unknown): boolean {
  if (model.kind === 'enum') return model.values.includes(value);
  if (model.kind !== 'scalar') return model.kind === 'any';
  return typeof value === 'string'
    ? model.type === 'string'
    : typeof value === 'number' && (model.type === 'number' || model.type === 'int');
}
