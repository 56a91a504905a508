import { errorClassOf } from '../../util/values.js';

/** A value that does not fit its declaration. It says where and how, and holds none of the value. */
export class Misfit extends Error {
  readonly path: Array<string | number> = [];
}

/** Puts `step` in front of the path of a failure. Paths cost nothing until there is one. */
export function misfitAt(step: string | number, error: unknown): Misfit {
  // The message of a getter's or a transform's error may quote the value.
  const misfit =
    error instanceof Misfit ? error : new Misfit(`could not be read (${errorClassOf(error)})`);
  misfit.path.unshift(step);
  return misfit;
}
