// Chooses which member of a union serializes a value.
import { unwrapped } from '../../platform/libraries/orm-values.js';
import { dig, isObject } from '../../util/values.js';
import { bestFit, choicesOf } from '../graph.js';
import type { Model, Plain, UnionModel } from '../model.js';
import { isListLike, type Shape } from '../runtime/collections.js';
import { familyOf } from '../runtime/converters.js';
import { ShapeError } from '../runtime/shape-error.js';

export function unionShape(union: UnionModel, shapeOf: (member: Model) => Shape): Shape {
  const { tag } = union;
  const members = tag ? union.members : withOneList(choicesOf(union));
  const shapes = new Map(members.map((member) => [member, shapeOf(member)]));
  if (!tag && members.length === 1) return shapes.get(members[0])!;
  const objects = members.filter((member) => member.kind === 'object');
  const scalars = members.filter((member) => member.kind === 'scalar' || member.kind === 'enum');
  const ofKind = (...kinds: string[]): Model | undefined =>
    members.find(({ kind }) => kinds.includes(kind));
  const byClass = (value: object): Model | undefined =>
    objects.find(({ origin }) => origin?.type === value.constructor) ??
    objects.find(({ origin }) => origin && value instanceof origin.type);
  const memberFor = (value: unknown): Model | undefined => {
    if (tag) {
      return (
        members[tag.values.indexOf(dig(value, [tag.key]))] ??
        (isObject(value) ? byClass(value) : undefined)
      );
    }
    if (isListLike(value)) return ofKind('list') ?? ofKind('any', 'unknown');
    const scalar = scalars.find(({ type }) => familyOf(type) === typeof value) ?? scalars[0];
    if (!isObject(value) || value instanceof Date || ArrayBuffer.isView(value)) {
      return scalar ?? ofKind('any', 'unknown');
    }
    return (
      byClass(value) ??
      bestFit(objects, ({ name }) => value[name]) ??
      ofKind('map', 'union') ??
      ofKind('any', 'unknown') ??
      scalar
    );
  };
  return (given) => {
    const value = isObject(given) ? unwrapped(given) : given;
    const member = memberFor(value);
    if (!member) {
      throw new ShapeError(
        tag
          ? `has no ${tag.key} that its discriminator knows`
          : 'is none of the types that it may be',
      );
    }
    const shaped = shapes.get(member)!(value);
    return tag ? { [tag.key]: tag.values[members.indexOf(member)], ...(shaped as Plain) } : shaped;
  };
}

/** Of several lists, only the items can tell which one a value is. */
function withOneList(members: Model[]): Model[] {
  const items = members.flatMap((member) => (member.kind === 'list' ? member.item : []));
  if (items.length < 2) return members;
  return [
    ...members.filter(({ kind }) => kind !== 'list'),
    { kind: 'list', item: { kind: 'union', keyword: 'anyOf', members: items } },
  ];
}
