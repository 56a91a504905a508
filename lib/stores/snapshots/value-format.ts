// A value as text: a JSON list of its parts, which refer to each other by place. This is the format
// of the devalue package, and part of our stored format. `Ref` and `Instance` are ours alone.

/** The values that JSON lacks, which stand in for a place. */
export const CONSTANTS: ReadonlyArray<[place: number, value: unknown]> = [
  [-1, undefined],
  [-3, NaN],
  [-4, Infinity],
  [-5, -Infinity],
  [-6, -0],
];
export const HOLE = -2;
export const SPARSE = -7;

export interface Encoded {
  readonly body: string;
  /** Classes and symbols, which no text can stand for. With any, it cannot leave this process. */
  readonly refs?: readonly unknown[];
}

/** A value that would come back as something else. */
export class UnkeepableError extends Error {}
