// What we know of the objects that ORMs and database drivers put in an entity. None of these
// packages is loaded: each object is known by marks, which are members of its class.

interface Marked {
  [mark: string]: unknown;
  isInitialized(): boolean;
  getItems(check: boolean): unknown;
  unwrap(): unknown;
  toJSON(): unknown;
}

/** By mark: what a wrapper stands for. Undefined means that it was not loaded. */
const WRAPPERS: ReadonlyArray<[marks: string[], open: (wrapper: Marked) => unknown]> = [
  // MikroORM. A reference that is not loaded still knows its primary key.
  [['isInitialized', 'unwrap'], (reference) => reference.unwrap()],
  [
    ['isInitialized', 'getItems'],
    (list) => (list.isInitialized() ? list.getItems(false) : undefined),
  ],
  // BSON, and so Mongoose: an id gives its text.
  [['_bsontype', 'toHexString'], (id) => id.toJSON()],
];

/** By mark: the primary key of an entity, whose `toJSON()` would give all of its columns. */
const ENTITIES: ReadonlyArray<[marks: string[], idOf: (entity: Marked) => unknown]> = [
  // MikroORM, Mongoose and Sequelize.
  [
    ['__meta', '__platform'],
    (entity) => (entity.__helper as { getPrimaryKey(): unknown } | undefined)?.getPrimaryKey(),
  ],
  [['$isMongooseDocumentPrototype'], (document) => document._id],
  [['getDataValue'], (model) => model[Reflect.get(model.constructor, 'primaryKeyAttribute')]],
];

/** A row is data, so only what its class has is a mark. */
function hasMarks(value: object, marks: readonly string[]): boolean {
  const prototype: object | null = Object.getPrototypeOf(value);
  return prototype !== null && marks.every((mark) => mark in prototype);
}

/** By prototype, since every nested entity of a response is asked. */
const openers = new WeakMap<object, ((wrapper: Marked) => unknown) | null>();

/** The value that a reference, a collection or an id stands for. Any other value is returned as it is. */
export function unwrapped(value: object): unknown {
  if (value.constructor === Object || value.constructor === Array) return value;
  const prototype: object | null = Object.getPrototypeOf(value);
  if (!prototype) return value;
  let open = openers.get(prototype);
  if (open === undefined) {
    openers.set(
      prototype,
      (open = WRAPPERS.find(([marks]) => hasMarks(value, marks))?.[1] ?? null),
    );
  }
  return open ? open(value as Marked) : value;
}

export function isEntity(value: object): boolean {
  return ENTITIES.some(([marks]) => hasMarks(value, marks));
}

/** Undefined for a value that is no entity. */
export function idOfEntity(value: object): unknown {
  return ENTITIES.find(([marks]) => hasMarks(value, marks))?.[1](value as Marked);
}

/** Whether it is one value of a database, such as a decimal, though its JSON is an object. */
export function isDatabaseValue(value: object): boolean {
  return hasMarks(value, ['_bsontype']);
}

/** Whether a class is a reference, whose annotation does not say what it refers to. */
export function isReferenceClass({ prototype }: { prototype: object }): boolean {
  return WRAPPERS[0][0].every((mark) => mark in prototype);
}
