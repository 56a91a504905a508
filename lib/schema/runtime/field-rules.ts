import type { ValidationArguments } from 'class-validator';
import { FIELD_REQUIRED } from '../../errors/input-errors.js';
import {
  type Check,
  checksOf,
  messageOfRule,
} from '../../platform/libraries/class-validator-checks.js';
import type { Rule } from '../../platform/libraries/class-validator-metadata.js';
import { isPromise } from '../../util/values.js';
import { type Failure, MOST_PENDING, type Walk } from './walk.js';

/** The rules of one field, compiled. They call class-validator's own functions. */
export class FieldRules {
  private readonly conditions: ReadonlyArray<(object: object, value: unknown) => unknown>;
  private readonly checks: readonly Check[];
  private readonly sizeCheck?: Check;
  /** Whether it has a kind of rule that only the library can run. */
  readonly needsLibrary: boolean;
  /** Whether the app's own code decides if its value passes, or if the rules run. */
  readonly hasCustom: { readonly check: boolean; readonly condition: boolean };

  /** `name` is empty for the rules of the class itself. */
  constructor(
    private readonly targetName: string,
    private readonly name: string,
    private readonly rules: readonly Rule[],
  ) {
    const ofKind = (kind: Rule['kind']): Rule[] => rules.filter((rule) => rule.kind === kind);
    this.needsLibrary = ofKind('unknown').length > 0;
    this.hasCustom = {
      check: ofKind('check').some(({ isBuiltIn }) => !isBuiltIn),
      condition: ofKind('condition').some((rule) => rule.name !== 'isOptional'),
    };
    this.conditions = ofKind('condition').map(({ constraints }) => constraints[0]);
    this.checks = ofKind('check')
      .toSorted((a, b) => Number(b.name === 'isDefined') - Number(a.name === 'isDefined'))
      .flatMap(checksOf);
    this.sizeCheck = this.checks.find(
      ({ rule, appliesTo }) => rule.name === 'arrayMaxSize' && !rule.each && !appliesTo,
    );
  }

  /** Whether a value passes the library's rules. Those of the app are not run. */
  passes(value: unknown): boolean {
    try {
      return this.checks.every(
        (check) =>
          !check.rule.isBuiltIn ||
          verdictOf(check, this.argumentsFor(check.rule, {}, value)) === true,
      );
    } catch {
      return false;
    }
  }

  /** The failure of a list that is longer than `@ArrayMaxSize()` allows. */
  sizeFailure(object: object, list: unknown[], walk: Walk): Failure | undefined {
    const check = this.sizeCheck;
    if (!check || list.length <= check.rule.constraints[0]) return undefined;
    return failureOf(check, this.argumentsFor(check.rule, object, list), walk.path);
  }

  hasOwnMessage(ruleName: string): boolean {
    return this.rules.some(({ name, hasMessage }) => name === ruleName && hasMessage);
  }

  get requiresObject(): boolean {
    return this.rules.some(({ kind }) => kind === 'nested');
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
      if (verdict !== true) this.note(verdict, check, args, walk);
    }
  }

  /** Takes note of a verdict that is not simply true. */
  note(verdict: unknown, check: Check, args: ValidationArguments, walk: Walk): void {
    if (isPromise(verdict)) this.await(verdict, check, args, walk);
    else if (!verdict) walk.add([failureOf(check, args, walk.path)]);
  }

  /** The checks, if each simply runs on any value that is not null. */
  get directChecks(): readonly Check[] | undefined {
    const isDirect =
      !this.needsLibrary &&
      !this.hasCustom.condition &&
      this.checks.every(({ rule, appliesTo }) => !rule.each && !appliesTo);
    return isDirect ? this.checks : undefined;
  }

  /** The app's own messages for a value with the wrong structure. Empty if the app wrote none. */
  explain(object: object, sent: unknown, path: string): Failure[] {
    const failed = this.checks.flatMap((check) => {
      if (!check.rule.hasMessage || !check.rule.isBuiltIn) return [];
      const args = this.argumentsFor(check.rule, object, sent);
      return verdictOf(check, args) ? [] : failureOf(check, args, path);
    });
    return failed.length > 0 ? failed : this.explainNesting(object, sent, path);
  }

  explainNesting(object: object, sent: unknown, path: string): Failure[] {
    return this.rules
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
    walk.await(
      Promise.resolve(verdict).then((holds) => (holds ? [] : [failureOf(check, args, path)])),
    );
  }

  private argumentsFor({ metadata }: Rule, object: object, value: unknown): ValidationArguments {
    return {
      targetName: this.targetName,
      property: this.name,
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
  const rest = items.values()[Symbol.iterator]();
  const next = (): unknown => {
    const waiting: unknown[] = [];
    let holds = true;
    while (holds && waiting.length < MOST_PENDING) {
      const { done, value } = rest.next();
      if (done) break;
      const verdict = validate(value, args);
      if (isPromise(verdict)) waiting.push(verdict);
      else holds = Boolean(verdict);
    }
    return waiting.length === 0
      ? holds
      : Promise.all(waiting).then((all) => holds && all.every(Boolean) && next());
  };
  return next();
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
  if (args.value !== undefined || !args.property) return { path, message, type: name, isOwn };
  return { path, message: isOwn ? message : FIELD_REQUIRED, type: 'missing', isOwn };
}
