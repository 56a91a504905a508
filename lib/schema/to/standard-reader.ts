// Runs a Standard Schema on a request's value.
import { below, type Fail, missing, MOST_ERRORS } from '../../errors/input-errors.js';
import { messageOfIssue, pathOfIssue, type SchemaIssue } from '../../util/standard-schema.js';
import { andThen, dig } from '../../util/values.js';
import type { Model } from '../model.js';
import { CONVERTERS } from '../runtime/converters.js';
import { isLarge, partsOf } from '../runtime/large-values.js';
import { scalarMapper } from './scalar-mapper.js';

/** It gives what the schema of `model` makes of a value, or a promise of it. `path` is the field that holds it. */
export function standardReader(
  model: Model,
): (value: unknown, path: string, fail: Fail) => unknown {
  const standard = model.standard!['~standard'];
  // Text that does not convert is left for the schema to refuse.
  const convert = scalarMapper(model, ({ type, needsConversion }) => {
    if (!needsConversion) return undefined;
    if (type === 'date') {
      return (sent) => (typeof sent === 'string' && CONVERTERS.date.convert(sent.trim())) || sent;
    }
    return (sent) =>
      Number.isSafeInteger(sent) || (typeof sent === 'string' && /^-?\d{1,100}$/.test(sent))
        ? BigInt(sent as string)
        : sent;
  });

  const readWhole = (value: unknown, path: string, fail: Fail): unknown =>
    andThen(standard.validate(value), ({ issues, value: output }) => {
      for (const issue of issues?.slice(0, MOST_ERRORS) ?? []) {
        report(issue, pathOfIssue(issue), value, path, fail);
      }
      return output;
    });

  const issuesOf = async (part: unknown): Promise<readonly SchemaIssue[]> => {
    try {
      return (await standard.validate(part)).issues ?? [];
    } catch {
      // A function of the app's may count on the whole value, which it gets next.
      return [];
    }
  };

  /** A schema lists every failure, however many. So a large value is first tried in parts. */
  const readLarge = async (value: unknown, path: string, fail: Fail): Promise<unknown> => {
    const found: Array<[SchemaIssue, string[]]> = [];
    for (const part of partsOf(value)) {
      for (const issue of await issuesOf(part.value)) {
        const steps = isRefinement(issue) ? undefined : part.locate(pathOfIssue(issue));
        if (steps && found.push([issue, steps]) === MOST_ERRORS) {
          return void found.forEach(([each, at]) => report(each, at, value, path, fail));
        }
      }
    }
    return readWhole(value, path, fail);
  };

  return (sent, path, fail) =>
    (isLarge(sent) ? readLarge : readWhole)(convert ? convert(sent) : sent, path, fail);
}

/** A check of the app's own. It has its own message, and may look at any part of the value. */
function isRefinement(issue: SchemaIssue): boolean {
  return (
    dig(issue, ['code']) === 'custom' ||
    dig(issue, ['type']) === 'check' ||
    dig(issue, ['type']) === 'partial_check'
  );
}

function report(
  issue: SchemaIssue,
  steps: string[],
  value: unknown,
  path: string,
  fail: Fail,
): void {
  const field = steps.reduce(below, path);
  const hasOwnMessage = isRefinement(issue) || dig(issue, ['kind']) === 'validation';
  if (dig(value, steps) === undefined && !hasOwnMessage) missing(fail, field);
  else fail(field, messageOfIssue(issue), 'schema');
}
