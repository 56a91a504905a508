/** What a `WeakMap` offers, for objects that live as short as a request. */
export interface HiddenField<Value> {
  get(holder: object): Value | undefined;
  set(holder: object, value: Value): Value;
  has(holder: object): boolean;
}

/**
 * A field under a symbol of its own. A `WeakMap` would keep each value alive past the young
 * generation, and collecting those can halve a busy route's speed.
 */
export function hiddenField<Value>(): HiddenField<Value> {
  const key = Symbol('nestjs-reroute');
  return {
    get: (holder) => (holder as Record<symbol, Value>)[key],
    set: (holder, value) => ((holder as Record<symbol, Value>)[key] = value),
    has: (holder) => key in holder,
  };
}
