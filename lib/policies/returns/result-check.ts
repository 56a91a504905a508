import type { Type } from '@nestjs/common';
import { FieldRules } from '../../schema/field-rules.js';
import { type OutputField, outputShapeOf } from '../../schema/output-shape.js';
import { Walk } from '../../schema/walk.js';
import { type Awaitable, errorClassOf, isObject } from '../../util/values.js';
import { isListLike, withMethodsOf } from './collections.js';
import { Misfit } from './misfit.js';

type Plain = Record<string, unknown>;

/** Runs a class's rules on a result, for `check: true`. Call it on one that has been shaped, and so has no cycle. */
export class ResultCheck {
  private readonly plans = new Map<Type, Array<[OutputField, FieldRules]>>();

  constructor(private readonly groups?: readonly string[]) {}

  /** Throws, or rejects, with the first field that fails. */
  run(type: Type, result: unknown): Awaitable<void> {
    const walk = new Walk();
    this.visit(() => type, result, walk);
    const finish = (): void => {
      const [failure] = walk.failures.flat();
      if (!failure && !walk.thrown) return;
      const misfit = new Misfit(
        failure
          ? `fails its rule (${failure.type})`
          : `could not be checked (${errorClassOf(walk.thrown?.error)})`,
      );
      if (failure) misfit.path.push(failure.path);
      throw misfit;
    };
    return walk.pending.length > 0 ? Promise.all(walk.pending).then(finish) : finish();
  }

  private visit(typeOf: (value: Plain) => Type | undefined, value: unknown, walk: Walk): void {
    if (isListLike(value)) {
      return [...value].forEach((item, index) => {
        walk.enter(index);
        this.visit(typeOf, item, walk);
        walk.leave();
      });
    }
    const type = isObject(value) && typeOf(value);
    if (!type) return;
    const source = value instanceof type ? (value as Plain) : withMethodsOf(type, value);
    for (const [field, rules] of this.planOf(type)) {
      walk.enter(field.key);
      try {
        const own = source[field.name];
        if (rules.apply(source, own)) this.field(field, rules, source, own, walk);
      } catch (error) {
        walk.caught(error);
      }
      walk.leave();
    }
  }

  private field(
    field: OutputField,
    rules: FieldRules,
    source: Plain,
    own: unknown,
    walk: Walk,
  ): void {
    const { isNested, form, classes, discriminator } = field;
    rules.run(source, own, walk);
    if (!isNested) return;
    if (!isObject(own) && field.rules.some(({ kind }) => kind === 'nested')) {
      return walk.fail('', 'missing');
    }
    const typeOf = (item: Plain): Type | undefined =>
      discriminator?.subTypes.find(
        ({ name, value }) => name === item[discriminator.property] || item instanceof value,
      )?.value ?? classes[0];
    const isMap = form === 'map' && isObject(own);
    this.visit(
      typeOf,
      isMap ? (own instanceof Map ? [...own.values()] : Object.values(own)) : own,
      walk,
    );
  }

  private planOf(type: Type): Array<[OutputField, FieldRules]> {
    if (!this.plans.has(type)) {
      this.plans.set(
        type,
        outputShapeOf(type, this.groups).map((field) => [field, new FieldRules(field)]),
      );
    }
    return this.plans.get(type)!;
  }
}
