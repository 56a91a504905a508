import { attempt } from './attempt.js';

export type Awaitable<T> = T | Promise<T>;

export type AnyFunction = (...args: never[]) => unknown;

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return isObject(value) && !Array.isArray(value);
}

export function isPromise<T>(value: T | PromiseLike<T>): value is PromiseLike<T> {
  return isObject(value) && typeof value.then === 'function';
}

/** `await` that stays synchronous when there is nothing to wait for. */
export function andThen<T, R>(value: Awaitable<T>, next: (value: T) => Awaitable<R>): Awaitable<R> {
  return isPromise(value) ? Promise.resolve(value).then(next) : next(value);
}

export function toList<T>(value: T | readonly T[] | null | undefined): readonly T[] {
  if (value === undefined || value === null) return [];
  return Array.isArray(value) ? value : [value as T];
}

/** The value at a dotted path, such as `['address', 'zip']`. */
export function dig(value: unknown, path: readonly string[]): unknown {
  return path.reduce((parent, name) => (isObject(parent) ? parent[name] : undefined), value);
}

/** What may be logged of an error whose message may quote a value. */
export function errorClassOf(error: unknown): string {
  if (!isObject(error)) return typeof error;
  const name: unknown = attempt(() => error.constructor.name, undefined);
  return typeof name === 'string' ? name : 'Object';
}

/** A copy without the members that are undefined, as a client gets it. */
export function asJson<T>(value: T, replacer?: (key: string, value: unknown) => unknown): T {
  return JSON.parse(JSON.stringify(value, replacer));
}
