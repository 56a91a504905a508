// Builds an instance of a DTO class from request data, and validates it.
import type { Type } from '@nestjs/common';
import { below, FIELD_REQUIRED } from '../../errors/input-errors.js';
import type { Check } from '../../platform/libraries/class-validator-checks.js';
import { classChain } from '../../util/classes.js';
import { isObject, isRecord } from '../../util/values.js';
import { type CheckAll, type Fill, generateCheck, generateFill } from '../generated/reading.js';
import { isClassModel, itemOf } from '../graph.js';
import type { ClassModel, Field, Model, Plain, UnionModel } from '../model.js';
import { type FieldRules, isCollection } from '../runtime/field-rules.js';
import { checkByLibrary } from '../runtime/library-check.js';
import { type Failure, Unconverted, UNKNOWN_KIND, type Walk } from '../runtime/walk.js';
import { type Build, builderOf, type Nesting, settling } from './field-builder.js';

/** An unknown field's name is the client's text. */
const LONGEST_NAME = 100;

interface FieldPlan {
  readonly field: Field;
  readonly name: string;
  readonly key: string;
  readonly alias?: string;
  /** False for what is excluded, a getter or a method. A key of its name is then ignored. */
  readonly isRead: boolean;
  readonly isAlwaysBuilt: boolean;
  /** Whether text, a number or a flag is taken as it was sent. */
  readonly isDirect: boolean;
  /** Set if these are all that runs on a value that is there. */
  readonly directChecks?: readonly Check[];
  readonly build?: Build;
  readonly settle?: Build;
  readonly rules?: FieldRules;
  /** Set if its items are checked as instances. */
  readonly nests: boolean;
  /** The reader of the class that it declares. */
  readonly usual?: ObjectReader;
}

interface Fault {
  readonly plan: FieldPlan;
  readonly sent: unknown;
  readonly failures: Failure[];
  /** Whether it was not built, because the list is too long. */
  readonly isSkipped?: boolean;
}

/** What there is to do once an object's fields are filled. Most objects have none. */
interface Notes {
  hasGaps?: boolean;
  faults?: Fault[];
}

/** The readers of the other classes, in the same view. */
export interface Readers {
  readerOf(model: Model): ObjectReader;
  /** Undefined for an instance of a class that has no rules. */
  readerOfInstance(instance: object): ObjectReader | undefined;
}

/** One class in one view, compiled: how to build an instance from plain data, and how to check it. */
export class ObjectReader {
  private readonly type: Type;
  private readonly isPartial: boolean;
  private readonly refusesUnknown: boolean;
  /** In the order of checking, and of building. A type function comes last, to see the other fields. */
  private checked: readonly FieldPlan[] = [];
  private fields: readonly FieldPlan[] = [];
  private names: ReadonlySet<string> = new Set();
  private keys: ReadonlySet<string | undefined> = new Set();
  /** What the constructor sets and no rule declares. Known from the first instance. */
  private undeclared?: string[];
  /** Whether an instance holds nothing but its keys, so that a copy can stand for it. */
  private isPlainData = false;
  private fill?: Fill<Notes>;
  private checkAll?: CheckAll;

  constructor(
    readonly model: ClassModel,
    private readonly readers: Readers,
  ) {
    this.type = model.origin.type;
    this.isPartial = Boolean(model.origin.view.partial);
    this.refusesUnknown = model.rest === 'refuse';
  }

  /** Apart from the constructor, since classes refer to each other. */
  compile(): void {
    const { readers } = this;
    const nesting: Nesting = {
      siblings: this.model.fields,
      readerOf: (model) => readers.readerOf(model),
      adopt: (instance, walk) => readers.readerOfInstance(instance)?.adopt(instance as Plain, walk),
    };
    this.checked = this.model.fields.map((field): FieldPlan => {
      const { name, key, alias, model, member, rules } = field;
      const item = itemOf(model);
      const nests = Boolean(field.isNested) && !item.standard;
      const isRead = !field.isExcluded && (!member || member === 'setter');
      const build = builderOf(field, nesting);
      return {
        field,
        name,
        key,
        alias,
        rules,
        nests,
        isRead,
        isDirect: isRead && !build && !alias,
        directChecks: isRead && !member && !field.isNested ? rules?.directChecks : undefined,
        isAlwaysBuilt: model.kind === 'transform' && model.runsAlways,
        build,
        settle: field.isNested ? settling(field, nesting) : undefined,
        usual: nests && isClassModel(item) ? this.readers.readerOf(item) : undefined,
      };
    });
    const picks = ({ field }: FieldPlan): number => Number('pick' in itemOf(field.model));
    this.fields = this.checked.toSorted((a, b) => picks(a) - picks(b));
    this.names = new Set(this.fields.filter(({ rules }) => rules).map(({ name }) => name));
    this.keys = new Set(
      this.fields.flatMap(({ key, alias, field }) => (field.isExcluded ? [] : [key, alias])),
    );
  }

  build(plain: Plain, walk: Walk, tag?: UnionModel['tag']): object {
    const built: Plain = new this.type();
    const undeclared = this.undeclared ?? this.learnFrom(built);
    for (let at = 0; at < undeclared.length; at++) built[undeclared[at]] = undefined;
    const fill = (this.fill ??= this.compileFill());
    let notes: Notes | undefined = undeclared.length > 0 ? { hasGaps: true } : undefined;
    if (tag?.isDropped) {
      for (const plan of this.fields) {
        notes = this.fillField(
          plan.key === tag.key ? { ...plan, isRead: false } : plan,
          plain,
          built,
          walk,
          notes,
        );
      }
    } else notes = fill(plain, built, walk, notes);
    const result = notes?.hasGaps ? this.withoutGaps(built) : built;
    if (notes?.faults) for (const fault of notes.faults) this.record(fault, result, plain, walk);
    if (walk.keepsUnknown || this.refusesUnknown) this.takeUnknown(plain, result, walk, tag?.key);
    return result;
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
    if (unbuilt) {
      for (const plan of this.checked) {
        if (!unbuilt.has(plan.name)) this.checkField(plan, object, walk);
      }
    } else (this.checkAll ??= this.compileCheck())(object, walk);
    const { rules } = this.model.origin;
    if (rules) checkWhole(rules, object, walk);
  }

  /** At first use, so that start-up compiles nothing for a class that no request sends. */
  private compileFill(): Fill<Notes> {
    const { fields, fillField } = this;
    return (
      generateFill(fields, fillField) ??
      ((plain, built, walk, first) =>
        fields.reduce((notes, plan) => fillField(plan, plain, built, walk, notes), first))
    );
  }

  private compileCheck(): CheckAll {
    const { type, checked, checkField } = this;
    return (
      generateCheck(type, checked, checkField) ??
      ((object, walk) => checked.forEach((plan) => checkField(plan, object, walk)))
    );
  }

  private readonly fillField = (
    plan: FieldPlan,
    plain: Plain,
    built: Plain,
    walk: Walk,
    notes?: Notes,
  ): Notes | undefined => {
    const { name, key, isRead } = plan;
    const sent = isRead
      ? ownValue(plain, plan.alias && Object.hasOwn(plain, plan.alias) ? plan.alias : key)
      : undefined;
    let value = sent;
    let fault: Fault | undefined;
    if (sent instanceof Unconverted) {
      fault = { plan, sent: (value = sent.sent), failures: [...sent.failures] };
    } else if (plan.build && (sent !== undefined || (isRead && plan.isAlwaysBuilt))) {
      const before = walk.failures.length;
      walk.enter(key);
      // A size rule is checked before any item is built. A transform may still shorten the list.
      const tooLong =
        Array.isArray(sent) &&
        plan.field.model.kind !== 'transform' &&
        plan.nests &&
        plan.rules!.sizeFailure(built, sent, walk);
      if (!tooLong) value = plan.build(sent, walk, built, plain);
      walk.leave();
      if (tooLong) fault = { plan, sent, failures: [tooLong], isSkipped: true };
      else if (walk.failures.length > before) {
        fault = { plan, sent, failures: walk.takeSince(before) };
        value ??= sent;
      }
    }
    if (fault) ((notes ??= {}).faults ??= []).push(fault);
    if (value !== undefined) built[name] = value;
    else if (
      Object.hasOwn(built, name) &&
      (this.isPartial || sent !== undefined || built[name] === undefined)
    ) {
      built[name] = undefined;
      (notes ??= {}).hasGaps = true;
    }
    return notes;
  };

  private readonly checkField = (plan: FieldPlan, object: Plain, walk: Walk): void => {
    const { rules } = plan;
    if (!rules || (this.isPartial && !plan.isRead)) return;
    const { depth } = walk;
    walk.enter(plan.key);
    try {
      const value = object[plan.name];
      if (rules.needsLibrary && value !== undefined) {
        checkByLibrary(object, plan.name, this.model.origin.view.groups, this.fieldOf, walk);
      } else if ((value !== undefined || !this.isPartial) && rules.apply(object, value)) {
        rules.run(object, value, walk);
        if (plan.nests || (plan.settle && (value === undefined || value === null))) {
          this.checkNested(plan, object, value, walk);
        }
      }
    } catch (error) {
      walk.depth = depth + 1;
      walk.caught(error);
    }
    walk.leave();
  };

  private readonly fieldOf = (instance: object, name: string): Field | undefined =>
    this.readers.readerOfInstance(instance)?.model.fields.find((field) => field.name === name);

  private checkNested(plan: FieldPlan, holder: object, value: unknown, walk: Walk): void {
    // Most are of the declared class, and the general tests are slow.
    if (plan.usual && isRecord(value) && value.constructor === plan.usual.type) {
      plan.usual.check(value, walk);
    } else if (isCollection(value)) {
      const keys = value instanceof Map ? [...value.keys()] : undefined;
      // An item that could not be built has already reported its failure.
      walk.each(
        Array.isArray(value) ? value : [...value.values()],
        (item) => item !== undefined && this.checkNested(plan, holder, item, walk),
        keys,
      );
    } else if (isObject(value)) {
      const reader = this.readers.readerOfInstance(value);
      if (reader) reader.check(value, walk);
      else walk.fail(UNKNOWN_KIND, 'type');
    } else {
      const own = plan.rules!.explainNesting(holder, value, walk.path);
      if (own.length > 0) walk.add(own);
      // class-validator lets an absent object pass.
      else if (value === undefined) walk.fail(FIELD_REQUIRED, 'missing');
      else walk.fail('Expected an object', 'type');
    }
  }

  private learnFrom(instance: Plain): string[] {
    // A setter may keep its value in an undeclared field.
    const hasSetters = this.fields.some(({ field }) => field.member === 'setter');
    this.isPlainData =
      (classChain(this.type) as Type[]).every(
        ({ prototype }) => Object.getOwnPropertyNames(prototype).length === 1,
      ) &&
      Reflect.ownKeys(instance).length === Object.keys(instance).length &&
      Object.values(instance).every((value) => typeof value !== 'function');
    const undeclared = Object.keys(instance).filter((name) => !this.names.has(name));
    return (this.undeclared = undeclared.filter(
      (name) => !hasSetters || instance[name] === undefined,
    ));
  }

  /**
   * Removes the keys of fields that were not sent, or `{ ...stored, ...changes }` would erase the
   * stored values. Deleting a key makes an object use several times more memory, so an object
   * without methods is copied instead.
   */
  private withoutGaps(built: Plain): Plain {
    const result: Plain = this.isPlainData ? Object.create(this.type.prototype) : built;
    const keys = Object.keys(built);
    if (this.isPlainData) {
      for (const key of keys) if (built[key] !== undefined) result[key] = built[key];
    } else for (const key of keys.toReversed()) if (built[key] === undefined) delete built[key];
    return result;
  }

  /**
   * Records failures once the object is complete, when its conditions can tell which of them apply.
   */
  private record(
    { plan, sent, failures, isSkipped }: Fault,
    built: Plain,
    plain: Plain,
    walk: Walk,
  ): void {
    const { name, key, rules } = plan;
    const applies = rules?.apply(built, built[name]) ?? true;
    if (isSkipped && !applies) {
      const before = walk.failures.length;
      built[name] = plan.build!(sent, walk, built, plain);
      return void walk.takeSince(before);
    }
    // The objects that could be built are still checked, and have explained their own fields.
    const goesOn = plan.nests && built[name] !== sent;
    if (applies) {
      const own =
        goesOn || isSkipped ? [] : (rules?.explain(built, sent, below(walk.path, key)) ?? []);
      walk.add(own.length > 0 ? own : failures);
    }
    if (goesOn || (!applies && plan.nests && !isObject(sent))) return;
    walk.unbuilt ??= new Map();
    walk.unbuilt.set(built, (walk.unbuilt.get(built) ?? new Set<string>()).add(name));
  }

  private takeUnknown(plain: Plain, built: Plain, walk: Walk, tagKey?: string): void {
    for (const key of Object.keys(plain)) {
      if (this.keys.has(key) || key === tagKey) continue;
      if (!walk.keepsUnknown) this.refuse(key, walk);
      else if (!(key in built)) built[key] = plain[key];
    }
  }

  private refuse(key: string, walk: Walk): void {
    if (!this.refusesUnknown || walk.isFull) return;
    walk.enter(key.slice(0, LONGEST_NAME));
    walk.fail('Unknown field', 'unknown');
    walk.leave();
  }
}

function checkWhole(rules: FieldRules, object: object, walk: Walk): void {
  try {
    if (rules.apply(object, undefined)) rules.run(object, undefined, walk);
  } catch (error) {
    walk.caught(error);
  }
}

function ownValue(plain: Plain, key: string): unknown {
  const value = plain[key];
  // What JSON did not send can only be one of Object's own methods.
  return typeof value === 'function' ? undefined : value;
}
