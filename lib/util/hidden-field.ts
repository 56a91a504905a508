/** What a `WeakMap` offers, for objects that live as short as a request. */
export interface HiddenField<Value> {
  get(holder: unknown): Value | undefined;
  set(holder: object, value: Value): Value;
  has(holder: unknown): boolean;
}

/** Its constructor gives back the object, so a subclass's private field lands on that. */
// oxlint-disable-next-line typescript/no-extraneous-class
class Lender {
  constructor(holder: object) {
    return holder;
  }
}

/**
 * A private field on objects of other people's classes, which they cannot see. A `WeakMap` would keep
 * each value alive past the young generation, and collecting those halves a busy route's speed.
 */
export function hiddenField<Value>(): HiddenField<Value> {
  class Field extends Lender {
    #value?: Value;

    static has(holder: unknown): holder is Field {
      return typeof holder === 'object' && holder !== null && #value in holder;
    }

    static get(holder: unknown): Value | undefined {
      return Field.has(holder) ? holder.#value : undefined;
    }

    static set(holder: object, value: Value): Value {
      return ((Field.has(holder) ? holder : new Field(holder)).#value = value);
    }
  }
  return Field;
}
