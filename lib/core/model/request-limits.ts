import { checkOptions, COUNT, PARSED } from '../../util/option-kinds.js';
import { parseSize, type Size } from '../../util/units.js';

/** The module's `limits` option: how large and deep a request may be. */
export interface LimitOptions {
  /** The largest JSON or form body, files apart. Default: the adapter's own limit. */
  bodySize?: Size;
  /** How deep a JSON body may nest. Default: 64. */
  depth?: number;
  /** The largest file, where `@File` has no `maxSize`. Default: `'10mb'`. */
  fileSize?: Size;
  /** The most files in one request. Default: 10. */
  files?: number;
  /** The most fields in one form or query. Default: 1,000. */
  fields?: number;
}

/** Sizes are in bytes. */
export interface Limits {
  readonly bodySize?: number;
  readonly depth: number;
  readonly fileSize: number;
  readonly files: number;
  readonly fields: number;
}

export function limitsOf(options: LimitOptions = {}): Limits {
  const kinds = { bodySize: PARSED, depth: COUNT, fileSize: PARSED, files: COUNT, fields: COUNT };
  checkOptions('limits', options, kinds);
  const { bodySize, depth = 64, fileSize = '10mb', files = 10, fields = 1000 } = options;
  return {
    bodySize: bodySize === undefined ? undefined : parseSize(bodySize, 'limits.bodySize'),
    depth,
    fileSize: parseSize(fileSize, 'limits.fileSize'),
    files,
    fields,
  };
}
