import { lineage } from './classes.js';
import { Mistake } from './mistake.js';

/** The source of a class whose state its keys do not show. */
const HIDES_STATE = /\[native code\]|\.#[\w$]|classPrivateField|__privateGet/;
const opaque = new WeakMap<object, boolean>();

/** Text that is the same for equal values, and for no others. */
export function argumentKey(value: unknown, parents: readonly object[] = []): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function' || typeof value === 'symbol') {
    throw unkeyable(`a ${typeof value}`);
  }
  if (typeof value !== 'object' || value === null) {
    return Object.is(value, -0) ? '-0' : String(value);
  }
  if (parents.includes(value)) throw unkeyable('a cycle');

  const type: Function | undefined = Object.getPrototypeOf(value)?.constructor;
  const name = type?.name ?? 'Object';
  const within = [...parents, value];
  const list = (items: Iterable<unknown>): string =>
    `${name}[${Array.from(items, (item) => argumentKey(item, within)).join()}]`;
  if (Array.isArray(value) || value instanceof Set || value instanceof Map) return list(value);
  if (value instanceof Date) return list([value.getTime()]);
  if (value instanceof RegExp || value instanceof URL || value instanceof URLSearchParams) {
    return list([String(value)]);
  }
  if (ArrayBuffer.isView(value)) {
    return list([Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('base64')]);
  }

  const keys = Reflect.ownKeys(value);
  if (keys.some((key) => typeof key === 'symbol') || (type && type !== Object && isOpaque(type))) {
    throw unkeyable(`a ${name} with hidden state`);
  }
  return `{${list((keys as string[]).toSorted().flatMap((key) => [key, Reflect.get(value, key)]))}}`;
}

function isOpaque(type: object): boolean {
  if (!opaque.has(type)) opaque.set(type, HIDES_STATE.test(lineage(type).join()));
  return opaque.get(type)!;
}

export function unkeyable(what: string): Mistake {
  return new Mistake(
    `an argument holds ${what}, which cannot name a cache entry.`,
    `Give @Cache a key that says what tells calls apart, such as 'user:{0.id}' or a function.`,
  );
}
