import { HttpException, type Type } from '@nestjs/common';
import type { Fail } from '../errors/input-errors.js';
import { isRecord } from '../util/values.js';
import { ClassPlan, type Plans } from './class-plan.js';
import { familyOf, type View } from './dto-shape.js';
import { Walk } from './walk.js';

/** Builds, strips and checks one DTO class and those that it nests. Each is compiled once. */
export class DtoReader implements Plans {
  private readonly plans = new Map<Type, ClassPlan>();
  private readonly root: ClassPlan;

  constructor(
    type: Type,
    readonly view: View,
    readonly mostFields: number,
  ) {
    for (const each of familyOf(type)) this.of(each);
    this.root = view.partial ? new ClassPlan(type, this, true) : this.of(type);
  }

  /** The instance, or a promise of it if a rule is async. */
  read(plain: unknown, fail: Fail): unknown {
    const walk = new Walk();
    return settled(this.readOne(plain, walk), walk, fail);
  }

  readList(items: readonly unknown[], fail: Fail): unknown {
    const walk = new Walk();
    const all: unknown[] = [];
    for (let index = 0; index < items.length && !walk.isFull; index++) {
      walk.enter(index);
      all.push(this.readOne(items[index], walk));
      walk.leave();
    }
    return settled(all, walk, fail);
  }

  of(type: Type): ClassPlan {
    let plan = this.plans.get(type);
    if (!plan) this.plans.set(type, (plan = new ClassPlan(type, this)));
    return plan;
  }

  build(
    type: Type,
    plain: Record<string, unknown>,
    walk: Walk,
    tag?: { key: string; isKept: boolean },
  ): object {
    return this.of(type).build(plain, walk, tag);
  }

  adopt(instance: object, walk: Walk): void {
    const plan = this.of(instance.constructor as Type);
    if (plan.isDto) plan.adopt(instance as Record<string, unknown>, walk);
  }

  private readOne(plain: unknown, walk: Walk): object | undefined {
    if (!isRecord(plain)) return walk.fail('Expected an object', 'type');
    const { depth } = walk;
    let built: object;
    try {
      built = this.root.build(plain, walk);
    } catch (error) {
      // Transforms run before any rule, so they meet values of every type.
      if (error instanceof HttpException) throw error;
      walk.backTo(depth);
      return walk.fail('A value has a type or form that could not be converted', 'transform');
    }
    this.root.check(built as Record<string, unknown>, walk);
    return built;
  }
}

function settled(value: unknown, walk: Walk, fail: Fail): unknown {
  if (walk.pending.length > 0) {
    return Promise.all(walk.pending.splice(0)).then(() => settled(value, walk, fail));
  }
  if (walk.failures.length > 0 || walk.thrown) walk.report(fail);
  return value;
}
