import type { Type } from '@nestjs/common';
import { below, FIELD_REQUIRED } from '../errors/input-errors.js';
import { exposedFields, transformsOf } from '../platform/libraries/class-transformer-metadata.js';
import { descriptorOf } from '../util/classes.js';
import { isObject, isRecord } from '../util/values.js';
import { type DtoField, fieldOf, shapeOf, type View } from './dto-shape.js';
import { type Build, builderOf, type Nesting, settling, UNKNOWN_KIND } from './field-builder.js';
import { FieldRules, isCollection } from './field-rules.js';
import { checkByLibrary } from './library-check.js';
import { type Failure, Unconverted, type Walk } from './walk.js';

type Plain = Record<string, unknown>;

/** An unknown field's name is the client's text. */
const LONGEST_NAME = 100;

interface FieldPlan {
  readonly field: DtoField;
  readonly name: string;
  readonly key: string;
  /** A second name that it may be sent under. */
  readonly alias?: string;
  /** False for what is excluded, a getter or a method. A key of its name is then ignored. */
  readonly isRead: boolean;
  /** Whether its `@Transform()` runs though nothing was sent. */
  readonly isAlwaysBuilt: boolean;
  readonly build?: Build;
  readonly settle?: Build;
  readonly rules: FieldRules;
  /** Whether it has a kind of rule that only the library can run. */
  readonly needsLibrary: boolean;
}

export interface Plans extends Nesting {
  readonly view: View;
  of(type: Type): ClassPlan;
}

/** One DTO class under one view, compiled: how to build an instance from plain data, and check it. */
export class ClassPlan {
  readonly isDto: boolean;
  private readonly fields: readonly FieldPlan[];
  /** Whether a field is a getter or a setter, which may keep its value in an undeclared one. */
  private readonly hasAccessors: boolean;
  private readonly names: ReadonlySet<string>;
  private readonly keys: ReadonlySet<string | undefined>;

  /** What the constructor sets and no rule declares. Known from the first instance. */
  private undeclared?: string[];

  constructor(
    readonly type: Type,
    private readonly plans: Plans,
    private readonly isPartial = false,
  ) {
    const shape = shapeOf(type, plans.view.groups);
    const setters = exposedFields(type, 'in')
      .filter(
        (name) => descriptorOf(type, name)?.set && !shape.some((field) => field.name === name),
      )
      .map((name) => fieldOf(type, name, [], transformsOf(type, name, 'in')));
    this.fields = [...shape, ...setters].map((field) => {
      const { name, key, transforms, isNested } = field;
      const inherited = descriptorOf(type, name);
      return {
        field,
        name,
        key,
        alias: transforms.alias === key ? undefined : transforms.alias,
        isRead:
          transforms.isIncluded &&
          (!inherited ||
            Boolean(inherited.set) ||
            (!inherited.get && typeof inherited.value !== 'function')),
        isAlwaysBuilt: transforms.isExposed && transforms.transform !== undefined && !isPartial,
        needsLibrary: field.rules.some(({ kind }) => kind === 'unknown'),
        build: builderOf(field, plans),
        settle: isNested ? settling(field, plans) : undefined,
        rules: new FieldRules(field),
      };
    });
    this.isDto = shapeOf(type).length > 0;
    this.hasAccessors = this.fields.some(({ name }) => descriptorOf(type, name)?.set);
    this.names = new Set(shape.map(({ name }) => name));
    this.keys = new Set(
      this.fields.flatMap(({ key, alias, field }) =>
        field.transforms.isIncluded ? [key, alias] : [],
      ),
    );
  }

  /** `tag` is a discriminator's key. */
  build(plain: Plain, walk: Walk, tag?: { key: string; isKept: boolean }): object {
    const built: Plain = new this.type();
    this.undeclared ??= Object.keys(built).filter(
      (name) => !this.names.has(name) && (!this.hasAccessors || built[name] === undefined),
    );
    for (const name of this.undeclared) delete built[name];
    let faults: Array<[FieldPlan, unknown, Failure[]]> | undefined;
    const { fields } = this;
    for (let at = 0; at < fields.length; at++) {
      const plan = fields[at];
      const { name, key } = plan;
      const isRead = plan.isRead && (key !== tag?.key || tag.isKept);
      const sent = isRead
        ? ownValue(plain, plan.alias && Object.hasOwn(plain, plan.alias) ? plan.alias : key)
        : undefined;
      let value = sent;
      if (sent instanceof Unconverted) {
        (faults ??= []).push([plan, (value = sent.sent), [...sent.failures]]);
      } else if (plan.build && (sent !== undefined || (isRead && plan.isAlwaysBuilt))) {
        const before = walk.failures.length;
        walk.enter(key);
        value = plan.build(sent, walk, built, plain);
        walk.leave();
        if (walk.failures.length > before) {
          (faults ??= []).push([plan, sent, walk.takeSince(before)]);
        }
        if (faults?.at(-1)?.[0] === plan) value ??= sent;
      }
      if (value !== undefined) built[name] = value;
      // Else `{ ...stored, ...changes }` would wipe what was not sent.
      else if (
        this.isPartial ||
        sent !== undefined ||
        (Object.hasOwn(built, name) && built[name] === undefined)
      ) {
        delete built[name];
      }
    }
    if (faults) this.recordFaults(faults, built, walk);
    if (walk.keepsUnknown || this.plans.view.unknownFields === 'refuse') {
      this.takeUnknown(plain, built, walk, tag?.key);
    }
    return built;
  }

  adopt(instance: Plain, walk: Walk): void {
    for (const key of Object.keys(instance)) {
      if (this.names.has(key) && instance[key] !== undefined) continue;
      if (instance[key] !== undefined && !this.undeclared?.includes(key)) this.refuse(key, walk);
      delete instance[key];
    }
    for (const { name, key, settle, isRead } of this.fields) {
      if (!settle || !isRead || instance[name] === undefined) continue;
      walk.enter(key);
      instance[name] = settle(instance[name], walk, instance, instance);
      walk.leave();
    }
  }

  check(object: Plain, walk: Walk): void {
    const unbuilt = walk.unbuilt?.get(object);
    const { fields } = this;
    for (let at = 0; at < fields.length; at++) {
      const plan = fields[at];
      if (unbuilt?.has(plan.name) || (this.isPartial && !plan.isRead)) continue;
      walk.enter(plan.key);
      try {
        const value = object[plan.name];
        if (plan.needsLibrary && value !== undefined) {
          checkByLibrary(object, plan.name, walk, this.plans.view.groups);
        } else if ((value !== undefined || !this.isPartial) && plan.rules.apply(object, value)) {
          plan.rules.run(object, value, walk);
          if (plan.settle) this.checkNested(plan, object, value, walk);
        }
      } catch (error) {
        walk.caught(error);
      }
      walk.leave();
    }
  }

  private checkNested(plan: FieldPlan, holder: object, value: unknown, walk: Walk): void {
    const { classes } = plan.field;
    // Most are of the declared class, and the general tests are slow.
    if (isRecord(value) && classes.length > 0 && value.constructor === classes[0]) {
      this.checkOne(this.plans.of(classes[0]), value, walk);
    } else if (isCollection(value)) {
      const keys = value instanceof Map ? [...value.keys()] : undefined;
      const items = Array.isArray(value) ? value : [...value.values()];
      for (let index = 0; index < items.length && !walk.isFull; index++) {
        walk.enter(keys ? keys[index] : index);
        // An item that could not be built has said so.
        if (items[index] !== undefined) this.checkNested(plan, holder, items[index], walk);
        walk.leave();
      }
    } else if (isObject(value)) {
      const type: unknown = Object.getPrototypeOf(value)?.constructor;
      this.checkOne(
        typeof type === 'function' ? this.plans.of(type as Type) : undefined,
        value,
        walk,
      );
    } else {
      const own = plan.rules.explainNesting(holder, value, walk.path);
      if (own.length > 0) walk.add(own);
      // class-validator lets an absent object pass.
      else if (value === undefined) walk.fail(FIELD_REQUIRED, 'missing');
      else walk.fail('Expected an object', 'type');
    }
  }

  private checkOne(nested: ClassPlan | undefined, value: Plain, walk: Walk): void {
    if (nested?.isDto) nested.check(value, walk);
    else walk.fail(UNKNOWN_KIND, 'type');
  }

  /** Now that the object is whole, its conditions can say whether a fault matters. */
  private recordFaults(
    faults: Array<[FieldPlan, unknown, Failure[]]>,
    built: Plain,
    walk: Walk,
  ): void {
    for (const [{ name, key, rules, field }, sent, failures] of faults) {
      if (!rules.apply(built, built[name])) continue;
      // The objects that could be built are still checked, and have explained their own fields.
      const goesOn = field.isNested && built[name] !== sent;
      const path = below(walk.path, key);
      const own = goesOn ? [] : rules.explain(built, sent, path);
      walk.add(own.length > 0 ? own : failures);
      if (goesOn) continue;
      walk.unbuilt ??= new Map();
      walk.unbuilt.set(built, (walk.unbuilt.get(built) ?? new Set<string>()).add(name));
    }
  }

  private takeUnknown(plain: Plain, built: Plain, walk: Walk, tagKey?: string): void {
    for (const key of Object.keys(plain)) {
      if (this.keys.has(key) || key === tagKey) continue;
      if (!walk.keepsUnknown) this.refuse(key, walk);
      else if (!(key in built)) built[key] = plain[key];
    }
  }

  private refuse(key: string, walk: Walk): void {
    if (this.plans.view.unknownFields !== 'refuse' || walk.isFull) return;
    walk.enter(key.slice(0, LONGEST_NAME));
    walk.fail('Unknown field', 'unknown');
    walk.leave();
  }
}

function ownValue(plain: Plain, key: string): unknown {
  const value = plain[key];
  // What JSON did not send can only be one of Object's own methods.
  return typeof value === 'function' ? undefined : value;
}
