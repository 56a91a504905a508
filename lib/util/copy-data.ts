/** A deep copy of lists and plain objects. Anything else, such as a `Buffer`, is shared. */
export function copyData<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(copyData) as T;
  const prototype: object | null = Object.getPrototypeOf(value);
  if (prototype && Object.getPrototypeOf(prototype)) return value;
  const entries = Object.entries(value).map(([key, each]) => [key, copyData(each)]);
  return Object.setPrototypeOf(Object.fromEntries(entries), prototype);
}
