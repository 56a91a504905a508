import type { ValidationArguments } from 'class-validator';
import { FIELD_REQUIRED } from '../errors/input-errors.js';
import {
  type Check,
  checksOf,
  messageOfRule,
  type Rule,
} from '../platform/libraries/class-validator-metadata.js';
import { isPromise } from '../util/values.js';
import type { DtoField } from './dto-shape.js';
import type { Failure, Walk } from './walk.js';

/** The rules of one field, compiled. They call class-validator's own functions. */
export class FieldRules {
  private readonly conditions: ReadonlyArray<(object: object, value: unknown) => unknown>;
  private readonly checks: readonly Check[];
  private readonly targetName: string;

  constructor(private readonly field: DtoField) {
    this.targetName = field.owner.name;
    const ofKind = (kind: Rule['kind']): Rule[] => field.rules.filter((rule) => rule.kind === kind);
    this.conditions = ofKind('condition').map(({ constraints }) => constraints[0]);
    this.checks = ofKind('check')
      .toSorted((a, b) => Number(b.name === 'isDefined') - Number(a.name === 'isDefined'))
      .flatMap(checksOf);
  }

  /** Whether `@IsOptional()` and `@ValidateIf()` let the rules run. */
  apply(object: object, value: unknown): boolean {
    const { conditions } = this;
    for (let at = 0; at < conditions.length; at++) if (!conditions[at](object, value)) return false;
    return true;
  }

  run(object: object, value: unknown, walk: Walk): void {
    const { checks } = this;
    for (let at = 0; at < checks.length; at++) {
      const check = checks[at];
      if (check.appliesTo && !check.appliesTo(object, value)) continue;
      const args = this.argumentsFor(check.rule, object, value);
      const verdict = verdictOf(check, args);
      if (verdict === true) continue;
      if (isPromise(verdict)) this.await(verdict, check, args, walk);
      else if (!verdict) walk.add([failureOf(check, args, walk.path)]);
    }
  }

  /** What the app's own messages say of a value that is of the wrong build. Empty if it wrote none. */
  explain(object: object, sent: unknown, path: string): Failure[] {
    const failed = this.checks.flatMap((check) => {
      if (!check.rule.hasMessage || !check.rule.isBuiltIn) return [];
      const args = this.argumentsFor(check.rule, object, sent);
      return verdictOf(check, args) ? [] : failureOf(check, args, path);
    });
    return failed.length > 0 ? failed : this.explainNesting(object, sent, path);
  }

  explainNesting(object: object, sent: unknown, path: string): Failure[] {
    return this.field.rules
      .filter(({ kind, hasMessage }) => kind === 'nested' && hasMessage)
      .map((rule) => ({
        path,
        message: messageOfRule(rule, this.argumentsFor(rule, object, sent)),
        type: sent === undefined ? 'missing' : 'type',
        isOwn: true,
      }));
  }

  private await(
    verdict: PromiseLike<unknown>,
    check: Check,
    args: ValidationArguments,
    walk: Walk,
  ): void {
    const { path } = walk;
    const place: Failure[] = [];
    walk.add(place);
    const settled = Promise.resolve(verdict).then(
      (holds) => holds || place.push(failureOf(check, args, path)),
      (error: unknown) => walk.caught(error, path),
    );
    // A throw of a later rule may leave it unawaited.
    settled.catch(() => {});
    walk.pending.push(settled);
  }

  private argumentsFor({ metadata }: Rule, object: object, value: unknown): ValidationArguments {
    const { name } = this.field;
    return {
      targetName: this.targetName,
      property: name,
      object,
      value,
      constraints: metadata.constraints,
    };
  }
}

function verdictOf(check: Check, args: ValidationArguments): unknown {
  const { value } = args;
  return check.rule.each && isCollection(value)
    ? verdictOfEach(check, value, args)
    : check.validate(value, args);
}

function verdictOfEach(
  { validate }: Check,
  items: { values(): Iterable<unknown> },
  args: ValidationArguments,
): unknown {
  const verdicts = Array.from(items.values(), (item) => validate(item, args));
  return verdicts.some(isPromise)
    ? Promise.all(verdicts).then((all) => all.every(Boolean))
    : verdicts.every(Boolean);
}

export function isCollection(
  value: unknown,
): value is unknown[] | Set<unknown> | Map<string, unknown> {
  return Array.isArray(value) || value instanceof Set || value instanceof Map;
}

function failureOf(check: Check, args: ValidationArguments, path: string): Failure {
  const { rule, name } = check;
  const message = messageOfRule(rule, args, check);
  const isOwn = rule.hasMessage || (!rule.isBuiltIn && message !== '');
  if (args.value !== undefined) return { path, message, type: name, isOwn };
  return { path, message: isOwn ? message : FIELD_REQUIRED, type: 'missing', isOwn };
}
