// Runs a Standard Schema on a handler's result.
import { isClass } from '../../util/classes.js';
import { pathOfIssue, type SchemaResult } from '../../util/standard-schema.js';
import { andThen, isObject, isPromise } from '../../util/values.js';
import { reachableFrom } from '../graph.js';
import type { Model } from '../model.js';
import { type Shape, shapeEntries, shapeList } from '../runtime/collections.js';
import { bigintAsJson } from '../runtime/scalar-values.js';
import { ShapeError, shapeErrorAt } from '../runtime/shape-error.js';

/** Gives the output of a Standard Schema, or a promise of it. */
export function bySchema(model: Model): Shape {
  const converts = reachableFrom(model).some(mayLackJsonForm);
  const outputOf = ({ value, issues }: SchemaResult): unknown => {
    if (issues) throw shapeErrorAt(new ShapeError('fails its schema'), ...pathOfIssue(issues[0]));
    return converts ? asJsonData(value) : value;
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

function mayLackJsonForm(model: Model): boolean {
  return model.kind === 'scalar'
    ? model.type === 'bigint'
    : model.kind === 'any' || model.kind === 'unknown';
}

/** JSON has no form for a bigint, and writes a `Set` or a `Map` as `{}`. */
function asJsonData(value: unknown): unknown {
  if (typeof value === 'bigint') return bigintAsJson(value);
  if (!isObject(value) || typeof value.toJSON === 'function') return value;
  if (Array.isArray(value) || value instanceof Set) return shapeList(value, asJsonData);
  if (value instanceof Map && [...value.keys()].some(isObject)) {
    throw new ShapeError('holds a Map whose keys are objects, which JSON has no form for');
  }
  const isData = value instanceof Map || !isClass(Object.getPrototypeOf(value)?.constructor);
  return isData ? shapeEntries(value, asJsonData) : value;
}
