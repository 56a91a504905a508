// Checks the names and types of the options that users pass.
import { Mistake, show } from './mistake.js';
import { isObject, isRecord } from './values.js';

/** What one option accepts. */
export interface Kind {
  readonly expects: string;
  readonly accepts: (value: unknown) => boolean;
}

export function kind(expects: string, accepts: Kind['accepts']): Kind {
  return { expects, accepts };
}

export function either(...kinds: Kind[]): Kind {
  return kind(kinds.map(({ expects }) => expects).join(' or '), (value) =>
    kinds.some(({ accepts }) => accepts(value)),
  );
}

export function listOf(item: Kind): Kind {
  return kind(
    `a list that is not empty, each item ${item.expects}`,
    (value) => Array.isArray(value) && value.length > 0 && value.every(item.accepts),
  );
}

export function withMethod(name: string, expects: string): Kind {
  return kind(expects, (value) => isObject(value) && typeof value[name] === 'function');
}

export function statusFrom(lowest: number): Kind {
  return kind(
    `an HTTP status from ${lowest} to 599`,
    (value) => Number.isInteger(value) && Number(value) >= lowest && Number(value) <= 599,
  );
}

export const FLAG = kind('true or false', (value) => typeof value === 'boolean');
export const TEXT = kind('text', (value) => typeof value === 'string' && value !== '');
export const CALLBACK = kind('a function', (value) => typeof value === 'function');
export const LIST = kind('a list', Array.isArray);
export const HEADER_NAME = kind(
  'a header name',
  (value) => typeof value === 'string' && /^[\w!#$%&'*+.^`|~-]+$/.test(value),
);
export const COUNT = kind(
  'a whole number above zero',
  (value) => Number.isSafeInteger(value) && Number(value) > 0,
);
/** For an option that has a parser, and so an error, of its own. */
export const PARSED = kind('anything', () => true);

/** Refuses an unknown option, and an option of the wrong kind. */
export function checkOptions<T extends object>(
  owner: string,
  options: T,
  kinds: Record<keyof T, Kind>,
): T {
  const known = `Its options are ${Object.keys(kinds).join(', ')}.`;
  if (!isRecord(options)) {
    throw new Mistake(`${owner} takes an options object, not ${show(options)}.`, known);
  }
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(kinds, name)) throw new Mistake(`${owner} has no option "${name}".`, known);
    const { accepts, expects } = kinds[name as keyof T];
    if (value !== undefined && !accepts(value)) {
      throw new Mistake(`option "${name}" of ${owner} is ${show(value)}.`, `Pass ${expects}.`);
    }
  }
  return options;
}
