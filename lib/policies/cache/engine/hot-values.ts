// Keeps decoded copies of frequently hit entries, so that a hit need not decode them again.
import { LRUCache } from 'lru-cache';
import { decodeValue } from '../../../stores/snapshots/decode-value.js';
import type { Snapshot } from '../../../stores/snapshots/snapshot.js';
import { UnkeepableError } from '../../../stores/snapshots/value-format.js';
import { attempt } from '../../../util/attempt.js';
import { isObject } from '../../../util/values.js';
import type { Entry } from './entry.js';

/** An upper bound of what a decoded value, its template and its sent text take, for each character of the stored text. */
const BYTES_PER_CHARACTER = 16;
const MAX_BYTES = 16 * 1024 * 1024;

/** A response's body as text. */
export type SentText = Pick<Snapshot, 'kind' | 'body'> & { readonly etag: string };

/** What is known of an entry that is hit again and again. */
export class HotValue {
  /** What the value was sent as, when nothing had changed it. */
  sent?: SentText;
  private template?: Template;
  private uses = 0;

  constructor(readonly stored: Snapshot) {}

  /** A value of the caller's own. To copy is several times faster than to decode. */
  take(): unknown {
    if (++this.uses === 2) {
      this.template = attempt(() => templateOf(decodeValue(this.stored), new Set()), undefined);
    }
    return this.template ? this.template.copy() : decodeValue(this.stored);
  }

  /** Whether `value` would be written as the stored value is. To compare is several times faster than to write. */
  isUnchanged(value: unknown): boolean {
    return this.template?.matches(value) ?? false;
  }
}

/** The entries that are kept as values, and have been hit lately. */
export class HotValues {
  private readonly recent = new LRUCache<string, HotValue>({
    maxSize: MAX_BYTES,
    sizeCalculation: ({ stored }) => 500 + stored.body.length * BYTES_PER_CHARACTER,
  });

  of(stored: Snapshot): HotValue {
    // Each read of a shared store gives a new object, and to hash the text would cost too much.
    const id = `${(stored as Partial<Entry>).storedAt} ${stored.body.length}`;
    const known = this.recent.get(id);
    if (known?.stored.body === stored.body && known.stored.refs === stored.refs) return known;
    const hot = new HotValue(stored);
    this.recent.set(id, hot);
    return hot;
  }
}

interface Template {
  copy(): unknown;
  matches(other: unknown): boolean;
}

/** It throws for anything but a tree of lists, dates and objects with plain fields. */
function templateOf(value: unknown, seen: Set<unknown>): Template {
  if (!isObject(value)) return { copy: () => value, matches: (other) => other === value };
  if (seen.has(value)) throw new UnkeepableError();
  seen.add(value);
  const prototype: unknown = Object.getPrototypeOf(value);
  const keys = Object.keys(value);
  const isList =
    Array.isArray(value) &&
    prototype === Array.prototype &&
    keys.length === value.length &&
    keys.every((key, at) => key === String(at));
  if (
    Reflect.ownKeys(value).length !== keys.length + Number(isList) ||
    keys.includes('__proto__')
  ) {
    throw new UnkeepableError();
  }
  if (value instanceof Date && prototype === Date.prototype && keys.length === 0) {
    return dateTemplate(value);
  }
  if (!isList && prototype !== Object.prototype) throw new UnkeepableError();
  const values = Object.values(value);
  const nested = values.map((each) => (isObject(each) ? templateOf(each, seen) : undefined));
  return isList ? listTemplate(values, nested) : objectTemplate(value, keys, values, nested);
}

function dateTemplate(date: Date): Template {
  return {
    copy: () => new Date(date),
    matches: (other) =>
      other instanceof Date && other.toJSON === date.toJSON && other.getTime() === date.getTime(),
  };
}

function listTemplate(
  values: readonly unknown[],
  nested: ReadonlyArray<Template | undefined>,
): Template {
  const isFlat = nested.every((each) => !each);
  return {
    copy: () =>
      isFlat ? values.slice() : nested.map((each, at) => (each ? each.copy() : values[at])),
    matches(other) {
      if (!Array.isArray(other) || other.length !== values.length || 'toJSON' in other) {
        return false;
      }
      for (let at = 0; at < values.length; at++) {
        if (!(nested[at]?.matches(other[at]) ?? other[at] === values[at])) return false;
      }
      return true;
    },
  };
}

function objectTemplate(
  object: object,
  keys: readonly string[],
  values: readonly unknown[],
  nested: ReadonlyArray<Template | undefined>,
): Template {
  const places = keys.flatMap((_, at) => (nested[at] ? at : []));
  return {
    copy() {
      const made: Record<string, unknown> = { ...object };
      for (const at of places) made[keys[at]] = nested[at]!.copy();
      return made;
    },
    matches(other) {
      if (
        !isObject(other) ||
        Object.getPrototypeOf(other) !== Object.prototype ||
        other.toJSON !== undefined
      ) {
        return false;
      }
      let at = 0;
      for (const key in other) {
        if (key !== keys[at] || !(nested[at]?.matches(other[key]) ?? other[key] === values[at])) {
          return false;
        }
        at++;
      }
      return at === keys.length;
    },
  };
}
