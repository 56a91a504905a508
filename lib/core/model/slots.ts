// Typed keys under which a policy stores its own data on a route, request or call.

/** The key to one value that a policy keeps on a route or on a piece of work. */
export interface Slot<Value, Holder> {
  readonly index: number;
  /** Never set. It carries the types. */
  readonly types?: [Value, Holder];
}

/** Stores the values of slots. It uses an array because requests read it often. */
export class Slots<Holder> {
  private readonly values: unknown[] = [];

  get<Value>(slot: Slot<Value, Holder>): Value | undefined {
    return this.values[slot.index] as Value | undefined;
  }

  set<Value>(slot: Slot<Value, Holder>, value: NoInfer<Value>): Value {
    return (this.values[slot.index] = value);
  }
}

/** For what a policy plans at start-up. */
export class RouteSlot<Value> implements Slot<Value, 'route'> {
  static #count = 0;
  readonly index = RouteSlot.#count++;
  declare readonly types?: [Value, 'route'];
}

/** For what a policy keeps during one request or call. */
export class WorkSlot<Value> implements Slot<Value, 'work'> {
  static #count = 0;
  readonly index = WorkSlot.#count++;
  declare readonly types?: [Value, 'work'];
}
