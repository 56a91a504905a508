// Generates the code that copies an object's declared fields for a response.
import type { Plain } from '../model.js';
import { shapeErrorAt } from '../runtime/shape-error.js';
import { quote, Source } from './source.js';

/** Returns the value to send for a field. `source` is the object that holds the field. */
export type Step = (value: unknown, source: Plain) => unknown;

export interface CopiedField {
  readonly name: string;
  readonly key: string;
  readonly step: Step;
  /** The `typeof` of the values that are sent unchanged. */
  readonly bareType?: string;
}

/** Undefined if no field has a value. */
export type CopyFields = (source: Plain) => Plain | undefined;

export function generateCopy(fields: readonly CopiedField[]): CopyFields | undefined {
  const source = fields.length > 0 ? Source.open(fields.map(({ key }) => key)) : undefined;
  if (!source) return undefined;
  const each = (
    write: (value: string, key: string, field: CopiedField) => string,
    joiner = '\n',
  ): string => fields.map((field, at) => write(`value${at}`, quote(field.key), field)).join(joiner);
  return source.compile('source', [
    `let key, ${each((value) => value, ', ')};`,
    'try {',
    each((value, key, { name, step, bareType }) => {
      const shape = `${value} = ${source.use(step)}(${value}, source);`;
      return `key = ${key}; ${value} = source[${quote(name)}]; ${bareType ? `if (typeof ${value} !== ${quote(bareType)}) ` : ''}${shape}`;
    }),
    `} catch (error) { throw ${source.use(shapeErrorAt)}(error, key); }`,
    `if (${each((value) => `${value} !== undefined`, ' && ')}) return { ${each((value, key) => `${key}: ${value}`, ', ')} };`,
    'let copy;',
    each((value, key) => `if (${value} !== undefined) (copy ??= {})[${key}] = ${value};`),
    'return copy;',
  ]);
}
