import { Mistake } from './mistake.js';
import { textOf } from './text.js';

/** Gives a name such as `user:7`, or undefined if a placeholder has no value. */
export type Template<Subject> = (subject: Subject) => string | undefined;

/** Splits `text` once. `readerOf` finds the source of a placeholder, or throws. */
export function compileTemplate<Subject>(
  text: string,
  readerOf: (placeholder: string) => (subject: Subject) => unknown,
): Template<Subject> {
  const parts = text.split(/\{([^{}]+)\}/);
  const literals = parts.filter((_, index) => index % 2 === 0);
  if (literals.some((literal) => /[{}]/.test(literal))) {
    throw new Mistake(`the braces of "${text}" do not pair up.`, `Write it like 'user:{id}'.`);
  }
  const readers = parts.filter((_, index) => index % 2 === 1).map(readerOf);
  return (subject) => {
    let name = literals[0];
    for (let index = 0; index < readers.length; index++) {
      const filled = textOf(readers[index](subject));
      if (filled === undefined) return undefined;
      name += filled + literals[index + 1];
    }
    return name;
  };
}
