import { LRUCache } from 'lru-cache';
import { decodeValue } from '../../../stores/snapshots/decode-value.js';
import type { Snapshot } from '../../../stores/snapshots/snapshot.js';
import { UnkeepableError } from '../../../stores/snapshots/value-format.js';
import { attempt } from '../../../util/attempt.js';
import { isObject } from '../../../util/values.js';
import type { Entry } from './entry.js';

/** An upper bound of what a decoded value, its copiers and its sent text take, for each character of the stored text. */
const BYTES_PER_CHARACTER = 16;
const MAX_BYTES = 16 * 1024 * 1024;

/** What is known of an entry that is hit again and again. */
export class HotValue {
  /** The text that was last sent for it, and its ETag. */
  sent?: { readonly body: string; readonly etag: string };
  private copy?: () => unknown;
  private uses = 0;

  constructor(readonly stored: Snapshot) {}

  /** A value of the caller's own. To copy is several times faster than to decode. */
  take(): unknown {
    if (++this.uses === 2) {
      this.copy = attempt(() => copierOf(decodeValue(this.stored), new Set()), undefined);
    }
    return this.copy ? this.copy() : decodeValue(this.stored);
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

/** It throws for anything but a tree of lists, dates and objects with plain fields. */
function copierOf(value: unknown, seen: Set<unknown>): () => unknown {
  if (typeof value !== 'object' || value === null) return () => value;
  if (seen.has(value)) throw new UnkeepableError();
  seen.add(value);
  const prototype: unknown = Object.getPrototypeOf(value);
  const keys = Object.keys(value);
  const isList = prototype === Array.prototype && keys.length === (value as unknown[]).length;
  if (
    Reflect.ownKeys(value).length !== keys.length + Number(isList) ||
    keys.includes('__proto__')
  ) {
    throw new UnkeepableError();
  }
  if (prototype === Date.prototype && keys.length === 0) return () => new Date(value as Date);
  if (isList) {
    const items = (value as unknown[]).map((item) => copierOf(item, seen));
    return () => items.map((item) => item());
  }
  if (prototype !== Object.prototype) throw new UnkeepableError();
  const nested = Object.entries(value).flatMap(([key, each]) =>
    isObject(each) ? { key, copy: copierOf(each, seen) } : [],
  );
  return () => {
    const made: Record<string, unknown> = { ...value };
    for (const { key, copy } of nested) made[key] = copy();
    return made;
  };
}
