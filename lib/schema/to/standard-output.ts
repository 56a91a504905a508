// Runs a Standard Schema on a handler's result.
import { pathOfIssue, type SchemaResult } from '../../util/standard-schema.js';
import { andThen, isPromise } from '../../util/values.js';
import type { Model } from '../model.js';
import type { Shape } from '../runtime/collections.js';
import { ShapeError, shapeErrorAt } from '../runtime/shape-error.js';
import { scalarMapper } from './scalar-mapper.js';

/** Gives the output of a Standard Schema, or a promise of it. */
export function bySchema(model: Model): Shape {
  const convert = scalarMapper(model, ({ type }) =>
    type === 'bigint' ? (value) => (typeof value === 'bigint' ? String(value) : value) : undefined,
  );
  const outputOf = ({ value, issues }: SchemaResult): unknown => {
    if (issues) throw shapeErrorAt(new ShapeError('fails its schema'), ...pathOfIssue(issues[0]));
    return convert ? convert(value) : value;
  };
  return (result) => andThen(model.standard!['~standard'].validate(result), outputOf);
}

export function nestedSchema(model: Model): Shape {
  const shape = bySchema(model);
  return (value) => {
    const output = shape(value);
    if (!isPromise(output)) return output;
    output.then(undefined, () => {});
    throw new ShapeError('has an async schema, which cannot be nested in a class');
  };
}
