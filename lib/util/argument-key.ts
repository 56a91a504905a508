// Turns the arguments of a call into a cache key.
import { types } from 'node:util';
import { classChain } from './classes.js';
import { Mistake } from './mistake.js';

/** Used only to choose between an error and an uncached call. No key is made in either case. */
const HAS_PRIVATE_STATE = /\[native code\]|\.#[\w$]|classPrivateField|__privateGet/;

/** What a class offers beside an instance's own keys. */
interface Members {
  readonly getters: readonly string[];
  /** A method may give what no key shows, from a private field or a `WeakMap`. */
  readonly hasMethods: boolean;
  readonly isOpaque: boolean;
}

const members = new WeakMap<object, Members>();

const MAX_DEPTH = 200;

class UncertainKey extends Error {}

/**
 * Returns text that is equal only for equal values. Undefined if the value may have hidden state.
 * It throws if the value certainly has, as a function does.
 */
export function argumentKey(value: unknown): string | undefined {
  try {
    return keyOf(value, []);
  } catch (error) {
    if (error instanceof UncertainKey) return undefined;
    throw error;
  }
}

function keyOf(value: unknown, parents: readonly object[]): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function' || typeof value === 'symbol') {
    throw unkeyable(`a ${typeof value}`);
  }
  if (typeof value !== 'object' || value === null) {
    return Object.is(value, -0) ? '-0' : String(value);
  }
  if (parents.includes(value)) throw unkeyable('a cycle');

  const prototype: object | null = Object.getPrototypeOf(value);
  const name = prototype?.constructor?.name ?? 'Object';
  // A getter may give a new instance each time, without end.
  if (parents.length > MAX_DEPTH) throw new UncertainKey();
  const within = [...parents, value];
  const list = (items: Iterable<unknown>): string =>
    `${name}[${Array.from(items, (item) => keyOf(item, within)).join()}]`;
  if (hasExtraFields(value)) throw new UncertainKey();
  if (Array.isArray(value) || types.isSet(value) || types.isMap(value)) return list(value);
  if (types.isDate(value)) return list([value.getTime()]);
  if (types.isRegExp(value) || value instanceof URL || value instanceof URLSearchParams) {
    return list([String(value)]);
  }
  if (ArrayBuffer.isView(value)) {
    return list([Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('base64')]);
  }
  // MongoDB's id is its text.
  if (name === 'ObjectId' && '_bsontype' in value) return list([String(value)]);

  const keys = Reflect.ownKeys(value);
  const own = isPlain(prototype) ? undefined : membersOf(prototype!);
  if (keys.some((key) => typeof key === 'symbol') || own?.isOpaque) {
    throw unkeyable(`a ${name} with hidden state`);
  }
  if (own && (own.hasMethods || keys.length + own.getters.length === 0)) throw new UncertainKey();
  const names = [...(keys as string[]).toSorted(), ...(own?.getters ?? [])];
  return `{${list(names.flatMap((key) => [key, read(value, key)]))}}`;
}

/** A list, set, map or date with fields of its own, such as a date with a time zone. */
function hasExtraFields(value: object): boolean {
  if (Array.isArray(value)) return Object.keys(value).some((key) => !/^\d+$/.test(key));
  const isBuiltIn = types.isSet(value) || types.isMap(value) || types.isDate(value);
  return isBuiltIn && Object.keys(value).length > 0;
}

function read(value: object, key: string): unknown {
  try {
    return Reflect.get(value, key);
  } catch {
    throw new UncertainKey();
  }
}

/** Also of another realm, as under Jest. */
function isPlain(prototype: object | null): boolean {
  return (
    !prototype ||
    (!Object.getPrototypeOf(prototype) && prototype.constructor?.name === 'Object') ||
    Reflect.ownKeys(prototype).length + Number(Boolean(Object.getPrototypeOf(prototype))) === 0
  );
}

function membersOf(prototype: object): Members {
  let found = members.get(prototype);
  if (!found) {
    const all: Array<[string | symbol, PropertyDescriptor]> = [];
    for (let each = prototype; !isPlain(each); each = Object.getPrototypeOf(each)) {
      for (const key of Reflect.ownKeys(each)) {
        if (key !== 'constructor') all.push([key, Object.getOwnPropertyDescriptor(each, key)!]);
      }
    }
    const hasMethods = all.some(([, { value }]) => typeof value === 'function');
    const getters = all
      .filter(([key, { get, value }]) => typeof key === 'string' && (get ?? value !== undefined))
      .map(([key]) => String(key));
    const isOpaque =
      hasMethods &&
      typeof prototype.constructor === 'function' &&
      Object.hasOwn(prototype, 'constructor') &&
      HAS_PRIVATE_STATE.test(classChain(prototype.constructor).join());
    members.set(prototype, (found = { getters: getters.toSorted(), hasMethods, isOpaque }));
  }
  return found;
}

export function unkeyable(what: string): Mistake {
  return new Mistake(
    `an argument holds ${what}, which cannot name a cache entry.`,
    `Give @Cache a key that identifies the call, such as 'user:{0.id}' or a function.`,
  );
}
