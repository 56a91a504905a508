import { below, type Fail, missing } from '../errors/input-errors.js';
import { messageOfIssue, pathOfIssue, type StandardSchema } from '../util/standard-schema.js';
import { andThen, dig } from '../util/values.js';

/** What `schema` makes of `value`, or a promise of it. `name` is the field that holds the value. */
export function readBySchema(
  schema: StandardSchema,
  value: unknown,
  name: string,
  fail: Fail,
): unknown {
  return andThen(schema['~standard'].validate(value), (result) => {
    for (const issue of result.issues ?? []) {
      const path = pathOfIssue(issue);
      const field = path.reduce(below, name);
      // A refinement has a message of its own, also for a field that is absent.
      const isRefinement =
        dig(issue, ['code']) === 'custom' || dig(issue, ['kind']) === 'validation';
      if (dig(value, path) === undefined && !isRefinement) missing(fail, field);
      else fail(field, messageOfIssue(issue), 'schema');
    }
    return result.value;
  });
}
