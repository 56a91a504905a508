// Compiles a model into a function that copies only the declared fields into a response.
import { unwrapped } from '../../platform/libraries/orm-values.js';
import { type Awaitable, errorClassOf, isObject } from '../../util/values.js';
import { choicesOf, itemOf } from '../graph.js';
import type { EnumModel, Field, Model, ObjectModel, Plain, ScalarModel } from '../model.js';
import { isListLike, type Shape, shapeEntries, shapeList } from '../runtime/collections.js';
import { familyOf } from '../runtime/converters.js';
import { bigintAsJson, castable, dayOf, scalarAsJson } from '../runtime/scalar-values.js';
import { ShapeError, shapeErrorAt } from '../runtime/shape-error.js';
import { Walk } from '../runtime/walk.js';
import type { Step } from '../generated/copying.js';
import { type CopyPlan, objectShape } from './object-shape.js';
import { bySchema, nestedSchema } from './standard-output.js';
import { type Guessing, UndeclaredValues } from './undeclared-values.js';
import { unionShape } from './union-shape.js';

/** The serializers of one app's classes, for one set of groups. */
export class Serializer {
  private readonly shapes = new Map<Model, Shape>();
  private readonly undeclared: UndeclaredValues;
  /** Set while a result is shaped with `check`. */
  private walk?: Walk;

  /** With `checks`, the rules of each class are run too. */
  constructor(
    guessing: Guessing,
    private readonly checks = false,
  ) {
    this.undeclared = new UndeclaredValues(guessing, (model) => this.shapeOf(model, ''));
  }

  /** The function throws a `ShapeError`. It gives a promise only for a schema, or with `checks`. */
  of(model: Model): (result: unknown) => Awaitable<unknown> {
    const item = model.kind === 'list' && !model.standard ? model.item : undefined;
    if (model.standard) return bySchema(model);
    if (item?.standard) {
      const one = bySchema(item);
      return (result) => Promise.all(shapeList(result, one));
    }
    const one = this.shapeOf(item ?? model, '');
    const shape: Shape = (given) => {
      const result = isObject(given) ? unwrapped(given) : given;
      return item ? shapeList(result, one, this.walk) : one(isListLike(result) ? [] : result);
    };
    return this.checks ? (result) => this.checked(shape, result) : shape;
  }

  private checked(shape: Shape, result: unknown): Awaitable<unknown> {
    const walk = (this.walk = new Walk());
    const body = shape(result);
    this.walk = undefined;
    return walk.settle(() => {
      const [failure] = walk.failures.flat();
      if (failure) {
        throw shapeErrorAt(new ShapeError(`fails its rule (${failure.type})`), failure.path);
      }
      if (walk.thrown) {
        throw new ShapeError(`could not be checked (${errorClassOf(walk.thrown.error)})`);
      }
      return body;
    });
  }

  /** For a value that is not null. `label` names its field in a warning. */
  private shapeOf(model: Model, label: string, isOpen = false): Shape {
    if (model.standard) return nestedSchema(model);
    switch (model.kind) {
      case 'object':
        if (!this.shapes.has(model)) {
          this.shapes.set(
            model,
            objectShape(model, () => this.planOf(model, label)),
          );
        }
        return this.shapes.get(model)!;
      case 'list':
        return this.listShape(model.item, label, isOpen, model.mayBeOne);
      case 'map': {
        if (model.value.kind === 'any' && !model.isMap) return this.shapeOf(model.value, label);
        const value = this.listShape(model.value, label, isOpen, true);
        return (given) => shapeEntries(this.undeclared.dataOf(given, label), value);
      }
      case 'union':
        return unionShape(model, (member) => this.shapeOf(member, label));
      case 'scalar':
      case 'enum':
        // What a transform makes of a value is the app's own choice.
        if (!isOpen) return scalarShape(model);
      // falls through
      default:
        return this.undeclared.shapeOf(model, label, isOpen);
    }
  }

  /** An annotation does not show how deep lists nest, so an item may be a list again. */
  private listShape(
    item: Model,
    label: string,
    isOpen: boolean,
    mayBeOne?: boolean,
    one = this.shapeOf(item, label, isOpen),
  ): Shape {
    const nests = item.kind !== 'list' && item.kind !== 'union' && !item.standard;
    const inner: Shape = (value) =>
      nests && isListLike(value) ? shapeList(value, inner, this.walk) : one(value);
    const takesLists = !nests && choicesOf(item).some(({ kind }) => kind === 'list');
    return (value) =>
      mayBeOne && (takesLists || !isListLike(value))
        ? one(value)
        : shapeList(value, inner, this.walk);
  }

  private planOf({ fields: all, origin, rest }: ObjectModel, outer: string): CopyPlan {
    const fields = origin ? all : all.filter((field) => !isWriteOnly(field));
    const named = new Set(all.map(({ name }) => name));
    const other = typeof rest === 'object' ? this.shapeOf(rest, outer) : undefined;
    return {
      fields: fields.map((field) => ({
        name: field.name,
        key: field.key,
        step: this.stepOf(field, origin ? `${origin.type.name}.${field.name}` : outer),
        bareType: this.checks || field.cast ? undefined : bareTypeOf(field.model),
      })),
      computes: origin !== undefined && fields.some(({ member }) => member),
      rest:
        other &&
        ((source) =>
          shapeEntries(
            Object.fromEntries(
              Object.entries(this.undeclared.dataOf(source, outer)).filter(
                ([key]) => !named.has(key),
              ),
            ),
            other,
          )),
    };
  }

  private stepOf(field: Field, label: string): Step {
    const { model, member, isOptional, cast } = field;
    const transform = model.kind === 'transform' ? model : undefined;
    const shape = this.valueShape(field, transform?.inner ?? model, label);
    const step: Step = (own, source) => {
      let value = member === 'method' && typeof own === 'function' ? own.call(source) : own;
      if (this.walk) this.check(field, value, source, this.walk);
      if (transform && (value !== undefined || transform.runsAlways)) {
        value = transform.apply(value, source);
      }
      if (isObject(value)) {
        value = unwrapped(value);
        if (value === undefined && !isOptional) {
          throw new ShapeError('is not loaded. Load it, or mark the field as optional');
        }
      }
      if (value === undefined || value === null) return value;
      // A transform may put an id or a mask in place of an object.
      if (transform && !isObject(value)) {
        return cast || typeof value !== 'bigint' ? value : bigintAsJson(value);
      }
      return shape(value, source);
    };
    if (!this.checks) return step;
    return (own, source) => {
      this.walk?.enter(field.key);
      const shaped = step(own, source);
      this.walk?.leave();
      return shaped;
    };
  }

  private valueShape({ cast, isLoose, model: whole }: Field, model: Model, label: string): Step {
    const isOpen = whole.kind === 'transform';
    const item = itemOf(model);
    // Holds the object around the value while a type function runs.
    let holder: Plain;
    const picked = item.kind === 'union' && item.pick;
    const one: Shape = cast
      ? (value) => cast(castable(value), holder, holder)
      : picked
        ? (value) => this.shapeOf(picked(holder, holder)!, label, isOpen)(value)
        : this.shapeOf(item, label, isOpen);
    const isMap = model.kind === 'map' && model.isMap && !isOpen;
    const isList =
      model.kind === 'list' && !model.standard && !model.mayBeOne && !isLoose && !isOpen;
    const many = this.listShape(item, label, isOpen, !isList, one);
    const shape: Shape = isMap
      ? (value) => shapeEntries(this.undeclared.dataOf(value, label), many)
      : isList || isLoose || isOpen || item.standard
        ? many
        : (value) => {
            if (Array.isArray(value)) throw new ShapeError('is a list, and should be one value');
            return one(value);
          };
    if (!picked) return item.standard && item === model ? one : shape;
    return (value, source) => {
      const outer = holder;
      holder = source;
      try {
        return shape(value);
      } finally {
        holder = outer;
      }
    };
  }

  /** The rules are about the value as `@Type()` makes it, and before a transform. */
  private check({ rules, cast }: Field, own: unknown, source: Plain, walk: Walk): void {
    const convert = (each: unknown): unknown =>
      Array.isArray(each)
        ? each.map(convert)
        : each === undefined || each === null
          ? each
          : cast!(castable(each), source, source);
    const opened = isObject(own) ? unwrapped(own) : own;
    const value = cast ? convert(opened) : opened;
    try {
      if (!rules?.apply(source, value)) return;
      rules.run(source, value, walk);
      if (rules.requiresObject && !isObject(value)) walk.fail('', 'missing');
    } catch (error) {
      walk.caught(error);
    }
  }
}

function scalarShape({ type, keywords }: ScalarModel | EnumModel): Shape {
  const isDay = keywords?.format === 'date';
  return (value) => (isDay && value instanceof Date ? dayOf(value) : scalarAsJson(value, type));
}

function bareTypeOf(model: Model): string | undefined {
  if (model.standard) return undefined;
  if (model.kind === 'unknown') return 'string';
  return model.kind === 'scalar' || model.kind === 'enum' ? familyOf(model.type) : undefined;
}

/** For a property that `@ApiProperty()` writes out. A class's own such fields are not in its model. */
function isWriteOnly({ model }: Field): boolean {
  return [model, ...choicesOf(model)].some(({ keywords }) => keywords?.writeOnly === true);
}
