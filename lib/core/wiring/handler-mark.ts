// Marks a handler, so that it is still recognized after another library wraps it.
import type { AnyFunction } from '../../util/values.js';

const MARK = 'reroute:handler';

/** Metadata, since that is what other libraries copy when they wrap a method. */
export function markHandler(handler: AnyFunction, key: string): void {
  Reflect.defineMetadata(MARK, key, handler);
}

/** The name of the enhanced method that `handler` is or wraps. */
export function markOn(handler: unknown): string | undefined {
  return typeof handler === 'function' ? Reflect.getMetadata(MARK, handler) : undefined;
}
