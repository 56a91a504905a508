import type { AnyFunction } from '../../util/values.js';

const MARK = 'reroute:handler';

/** Metadata, since that is what other libraries copy when they wrap a method. */
export function markHandler(handler: AnyFunction, key: string): void {
  Reflect.defineMetadata(MARK, key, handler);
}

/** The name of the equipped method that `handler` is, or stands in for. */
export function markOn(handler: unknown): string | undefined {
  return typeof handler === 'function' ? Reflect.getMetadata(MARK, handler) : undefined;
}
