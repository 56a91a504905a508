import { inspect } from 'node:util';

/** A wrong declaration or option: what is wrong, then how to mend it. */
export class Mistake extends Error {
  override readonly name = 'RerouteError';

  constructor(cause: string, mend?: string) {
    super(mend ? `${cause}\n${mend}` : cause);
  }
}

/** Runs `check`, and names `place` in the mistake that it throws. */
export function at<T>(place: string, check: () => T): T {
  try {
    return check();
  } catch (error) {
    throw error instanceof Mistake ? new Mistake(`${place}: ${error.message}`) : error;
  }
}

/** A value as an error message quotes it. */
export function show(value: unknown): string {
  return inspect(value, { depth: 1, breakLength: Infinity, maxStringLength: 60 });
}
