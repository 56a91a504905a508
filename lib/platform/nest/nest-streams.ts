import { StreamableFile } from '@nestjs/common';
import { isObject } from '../../util/values.js';

/** Whether Nest or an adapter sends a result piece by piece. */
export function isStream(value: unknown): boolean {
  return (
    value instanceof StreamableFile ||
    value instanceof Blob ||
    (isObject(value) &&
      (typeof value.pipe === 'function' ||
        Symbol.asyncIterator in value ||
        Reflect.get(value, Symbol.toStringTag) === 'Response'))
  );
}
