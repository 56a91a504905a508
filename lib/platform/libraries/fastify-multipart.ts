// What @fastify/multipart leaves in `request.body` under `attachFieldsToBody`.

import { isObject } from '../../util/values.js';

/** One value of a form that another parser has read. */
export interface ParsedPart {
  readonly isFile: boolean;
  /** Whether the parser has cut the value off at its own limit. */
  readonly isCut: boolean;
  readonly value: unknown;
}

/** Under `true` each item is a part that points back at the body. Under `'keyValues'` a file is its bytes. */
export function parsedPart(body: object, item: unknown): ParsedPart {
  if (!isObject(item) || item.fields !== body) {
    return { isFile: Buffer.isBuffer(item), isCut: false, value: item };
  }
  return { isFile: item.type === 'file', isCut: item.valueTruncated === true, value: item.value };
}
