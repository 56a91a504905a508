import { errorClassOf } from '../../util/values.js';

/** A value that does not fit its declaration. It says where and how, and holds none of the value. */
export class ShapeError extends Error {
  readonly path: Array<string | number> = [];
}

/** Puts `steps` in front of the path of a failure. Paths cost nothing until there is one. */
export function shapeErrorAt(error: unknown, ...steps: Array<string | number>): ShapeError {
  // The message of a getter's or a transform's error may quote the value.
  const failure =
    error instanceof ShapeError
      ? error
      : new ShapeError(`could not be read (${errorClassOf(error)})`);
  failure.path.unshift(...steps);
  return failure;
}
