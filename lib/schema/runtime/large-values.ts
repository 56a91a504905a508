// Splits a large JSON value into smaller values of the same structure, each with a slice of one
// list.
import { isObject } from '../../util/values.js';

/** In values, at every depth. */
const LARGE = 20_000;
const PART = 2000;

export interface Part {
  readonly value: unknown;
  /** The place in the whole value of a path in this part. Undefined unless it leads into one of the items. */
  locate(path: readonly string[]): string[] | undefined;
}

/** It stops counting at `most`. */
function sizeOf(value: unknown, most: number): number {
  if (!isObject(value) || ArrayBuffer.isView(value)) return 1;
  let size = 1;
  if (Array.isArray(value)) {
    for (let at = 0; at < value.length && size <= most; at++) {
      size += sizeOf(value[at], most - size);
    }
  } else for (const key in value) if ((size += sizeOf(value[key], most - size)) > most) break;
  return size;
}

export function isLarge(value: unknown): boolean {
  return sizeOf(value, LARGE) > LARGE;
}

export function* partsOf(value: unknown): Generator<Part> {
  if (!isObject(value)) return;
  const isList = Array.isArray(value);
  const keys = isList ? undefined : Object.keys(value);
  const count = keys?.length ?? (value.length as number);
  const keyAt = (at: number): string => keys?.[at] ?? String(at);
  // The small fields of an object stay, since one of them may say which kind of object it is.
  const small =
    keys && count <= PART
      ? keys.filter((key) => sizeOf(value[key], PART / count) <= PART / count)
      : [];
  const context = Object.fromEntries(small.map((key) => [key, value[key]]));
  const part = (
    run: string[],
    items: unknown[],
    inner: Part['locate'] = (path) => [...path],
  ): Part => ({
    value: isList
      ? items
      : { ...context, ...Object.fromEntries(run.map((key, at) => [key, items[at]])) },
    locate([step, ...rest]) {
      const key = isList ? run[Number(step)] : run.find((each) => each === step);
      const below = key === undefined ? undefined : inner(rest);
      return below && [key!, ...below];
    },
  });

  let run: string[] = [];
  let size = 0;
  for (let at = 0; at < count; at++) {
    const key = keyAt(at);
    const own = sizeOf(value[key], PART);
    if (own > PART) {
      for (const each of partsOf(value[key])) yield part([key], [each.value], each.locate);
    } else {
      size += own;
      run.push(key);
    }
    if (run.length > 0 && (size >= PART || at === count - 1)) {
      yield part(
        run,
        run.map((each) => value[each]),
      );
      [run, size] = [[], 0];
    }
  }
}
