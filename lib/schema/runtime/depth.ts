// Limits how deeply a value may nest.
import { tooDeep } from '../../errors/input-errors.js';
import { isObject } from '../../util/values.js';

export function nestsDeeperThan(value: unknown, depth: number): boolean {
  if (!isObject(value) || ArrayBuffer.isView(value)) return false;
  if (depth === 0) return true;
  if (Array.isArray(value)) return value.some((item) => nestsDeeperThan(item, depth - 1));
  for (const key in value) {
    if (typeof value[key] === 'object' && nestsDeeperThan(value[key], depth - 1)) return true;
  }
  return false;
}

export function checkDepth(body: unknown, depth: number): void {
  if (nestsDeeperThan(body, depth)) throw tooDeep('The body', depth);
}
