import { Mistake } from './mistake.js';
import { textOf } from './text.js';

/**
 * Gives a name such as `user:7`, or undefined if a placeholder has no value. If other values could give
 * the same name, it adds the values to `parts`.
 */
export type Template<Subject> = (subject: Subject, parts?: unknown[]) => string | undefined;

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
  const separators = literals.slice(1, -1);
  const marks = [...new Set(separators.join(''))];
  const isAmbiguous = (value: unknown): boolean =>
    separators.includes('') ||
    marks.some((mark) => textOf(value)!.includes(mark)) ||
    (Array.isArray(value) &&
      value.some((item) => Array.isArray(item) || /^$|,/.test(textOf(item)!)));
  const exactly = (value: unknown): unknown =>
    Array.isArray(value) ? value.map(exactly) : textOf(value);
  return (subject, found) => {
    const values = readers.map((read) => read(subject));
    let name = literals[0];
    for (let index = 0; index < values.length; index++) {
      const filled = textOf(values[index]);
      if (filled === undefined) return undefined;
      name += filled + literals[index + 1];
    }
    if (found && values.some(isAmbiguous)) found.push(exactly(values));
    return name;
  };
}
