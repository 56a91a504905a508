import { types } from 'node:util';
import { isObject } from '../../util/values.js';
import { CONSTANTS, type Encoded, UnkeepableError } from './value-format.js';

/** The source of a class whose instances hold more than their keys show. */
const HIDES_STATE = /\[native code\]|\.#[\w$]|[cC]lassPrivate|__privateGet|\.get\(this\)/;
const copyable = new WeakMap<object, boolean>();

/** Throws an `UnkeepableError` unless `decodeValue` can give back a value that works alike. */
export function encodeValue(root: unknown): Encoded {
  const parts: unknown[] = [];
  const refs: unknown[] = [];
  const places = new Map<unknown, number>();
  const path: string[] = [];
  const refuse = (what: string): never => {
    throw new UnkeepableError(`its result${path.join('')} is ${what}`);
  };
  const ref = (value: unknown): number => parts.push(['Ref', refs.push(value) - 1]) - 1;

  function add(value: unknown): number {
    const known = CONSTANTS.find(([, each]) => Object.is(each, value))?.[0] ?? places.get(value);
    if (known !== undefined) return known;
    if (typeof value === 'function') refuse('a function');
    if (typeof value === 'symbol' || isConstant(value)) return ref(value);
    const place = parts.push(null) - 1;
    places.set(value, place);
    parts[place] = isObject(value)
      ? describe(value)
      : typeof value === 'bigint'
        ? ['BigInt', String(value)]
        : value;
    return place;
  }

  function field(key: PropertyKey, value: unknown): number {
    path.push(`.${String(key)}`);
    // Decimal types keep their class in a field.
    const place = key === 'constructor' && typeof value === 'function' ? ref(value) : add(value);
    path.pop();
    return place;
  }

  function describe(value: object): unknown {
    const prototype: object | null = Object.getPrototypeOf(value);
    const name: string = prototype?.constructor?.name ?? 'Object';
    const builtIn = isCopyable(prototype) ? undefined : describeBuiltIn(value, name, add, parts);
    if (builtIn) return builtIn;
    if (!isCopyable(prototype) || types.isProxy(value)) refuse(`a ${name} with hidden state`);
    const keys = Reflect.ownKeys(value);
    if (Array.isArray(value)) {
      const isBare =
        name === 'Array' && keys.length === value.length + 1 && keys.at(-1) === 'length';
      if (isBare) return value.map((item, index) => field(index, item));
    } else if (isPlainPrototype(prototype) && keys.length === Object.keys(value).length) {
      const entries = Object.entries(value).map(([key, item]) => [key, field(key, item)]);
      return prototype ? Object.fromEntries(entries) : ['null', ...entries.flat()];
    }
    const fields = keys.flatMap((key) => {
      const own = Object.getOwnPropertyDescriptor(value, key)!;
      if (!('value' in own)) refuse(`a ${name} with hidden state behind its getter ${String(key)}`);
      return [add(key), field(key, own.value), own.enumerable];
    });
    return ['Instance', ref(prototype), Array.isArray(value), ...fields];
  }

  const place = add(root);
  return { body: JSON.stringify(place < 0 ? place : parts), ...(refs.length > 0 && { refs }) };
}

/** By name, since a test runner's sandbox has classes of its own. A subclass has another name. */
function describeBuiltIn(
  value: object,
  name: string,
  add: (value: unknown) => number,
  parts: unknown[],
): unknown[] | undefined {
  if (Buffer.isBuffer(value)) return [name, add([value.toString('base64')])];
  if (Object.prototype.toString.call(value).replace('Temporal.', '') !== `[object ${name}]`) {
    return undefined;
  }
  if (types.isDate(value)) return [name, value.toJSON() ?? ''];
  if (types.isSet(value)) return [name, ...Array.from(value, add)];
  if (types.isMap(value)) return [name, ...[...value].flat().map(add)];
  if (types.isRegExp(value)) return [name, value.source, value.flags];
  if (types.isBoxedPrimitive(value)) return ['Object', add(value.valueOf())];
  if (types.isArrayBuffer(value)) return [name, Buffer.from(value).toString('base64')];
  if (ArrayBuffer.isView(value)) {
    const bytes = Buffer.from(value.buffer, value.byteOffset, value.byteLength);
    return [name, parts.push(['ArrayBuffer', bytes.toString('base64')]) - 1];
  }
  const tag = String(Reflect.get(value, Symbol.toStringTag));
  return /^(URL(SearchParams)?|Temporal\.\w+)$/.test(tag) ? [tag, String(value)] : undefined;
}

function isPlainPrototype(prototype: object | null): boolean {
  return (
    !prototype || (!Object.getPrototypeOf(prototype) && prototype.constructor?.name === 'Object')
  );
}

function isCopyable(prototype: object | null): boolean {
  if (!prototype || isPlainPrototype(prototype) || Array.isArray(prototype)) return true;
  if (!copyable.has(prototype)) {
    const own = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value;
    const isOpen = !HIDES_STATE.test(String(own)) && !own?.name?.startsWith('URL');
    copyable.set(prototype, isOpen && isCopyable(Object.getPrototypeOf(prototype)));
  }
  return copyable.get(prototype)!;
}

/** What is compared by identity or never changes: an enum-like static, or a value of MongoDB's. */
function isConstant(value: unknown): boolean {
  const type: unknown = isObject(value) && Object.getPrototypeOf(value)?.constructor;
  if (typeof type !== 'function' || type.name === 'Object' || type.name === 'Array') return false;
  return (
    '_bsontype' in type.prototype ||
    Object.values(Object.getOwnPropertyDescriptors(type)).some((each) => each.value === value) ||
    (Object.isFrozen(value) &&
      isCopyable(type.prototype) &&
      !Object.values(value as object).some(isObject))
  );
}
