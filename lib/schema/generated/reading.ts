// Generates the code for the common cases of building and checking an object. Other cases call the
// general closure.
import type { Type } from '@nestjs/common';
import type { Check } from '../../platform/libraries/class-validator-checks.js';
import type { Plain } from '../model.js';
import type { FieldRules } from '../runtime/field-rules.js';
import type { Walk } from '../runtime/walk.js';
import { quote, Source } from './source.js';

interface BuiltField {
  readonly name: string;
  readonly key: string;
  /** Whether text, a number or a flag is taken as it was sent. */
  readonly isDirect: boolean;
}

/** Fills `built` from `plain`. `Notes` is what the closure has to say of the fields so far. */
export type Fill<Notes> = (
  plain: Plain,
  built: Plain,
  walk: Walk,
  notes?: Notes,
) => Notes | undefined;

export function generateFill<Plan extends BuiltField, Notes>(
  plans: readonly Plan[],
  fillField: (plan: Plan, ...rest: Parameters<Fill<Notes>>) => Notes | undefined,
): Fill<Notes> | undefined {
  const source = Source.open(plans.flatMap(({ name, key }) => [name, key]));
  if (!source) return undefined;
  const closure = source.use(fillField);
  const lines = plans.map((plan) => {
    const byClosure = `notes = ${closure}(${source.use(plan)}, plain, built, walk, notes);`;
    if (!plan.isDirect) return byClosure;
    return `sent = plain[${quote(plan.key)}];
      if (typeof sent === 'string' || typeof sent === 'number' || typeof sent === 'boolean') built[${quote(plan.name)}] = sent;
      else ${byClosure}`;
  });
  return source.compile('plain, built, walk, notes', ['let sent;', ...lines, 'return notes;']);
}

interface CheckedField {
  readonly name: string;
  readonly key: string;
  readonly rules?: FieldRules;
  /** Set if these are all that runs on a value that is there. */
  readonly directChecks?: readonly Check[];
}

export type CheckAll = (object: Plain, walk: Walk) => void;

export function generateCheck<Plan extends CheckedField>(
  { name: className }: Type,
  plans: readonly Plan[],
  checkField: (plan: Plan, object: Plain, walk: Walk) => void,
): CheckAll | undefined {
  const source = Source.open([]);
  if (!source) return undefined;
  const closure = source.use(checkField);
  const lines = plans.map((plan) => {
    const { name, key, rules, directChecks } = plan;
    const byClosure = `${closure}(${source.use(plan)}, object, walk);`;
    if (!directChecks) return byClosure;
    const at = (code: string): string => `walk.enter(${quote(key)}); ${code} walk.leave();`;
    const checks = directChecks.map(
      (
        check,
      ) => `args = { targetName: ${source.use(className)}, property: ${quote(name)}, object, value, constraints: ${source.use(check.rule.metadata.constraints)} };
        verdict = ${source.use(check.validate)}(value, args);
        if (verdict !== true) { ${at(`${source.use(rules)}.note(verdict, ${source.use(check)}, args, walk);`)} }`,
    );
    return `value = object[${quote(name)}];
      if (value === undefined || value === null) ${byClosure}
      else try { ${checks.join('\n')} } catch (error) { walk.depth = depth; ${at('walk.caught(error);')} }`;
  });
  return source.compile('object, walk', [
    'const { depth } = walk; let value, args, verdict;',
    ...lines,
  ]);
}
