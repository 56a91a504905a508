import { below, missing } from '../../errors/input-errors.js';
import { checkOptions, FLAG, listOf, PARSED, TEXT } from '../../util/option-kinds.js';
import { parseSize } from '../../util/units.js';
import { plainName } from '../body/form-fields.js';
import { MEDIA_TYPE, mediaMatcher } from '../body/media-type.js';
import type { FileParam } from './input.js';
import type { FileOptions } from './param.options.js';

export function fileInput(name: string, options: FileOptions): FileParam {
  const { maxSize, types, multiple, optional } = checkOptions(`file "${name}"`, options, {
    maxSize: PARSED,
    types: listOf(MEDIA_TYPE),
    multiple: FLAG,
    optional: FLAG,
    description: TEXT,
  });
  const isAllowed = types && mediaMatcher(types);
  const plain = plainName(name);
  return {
    kind: 'file',
    source: 'file',
    name: plain,
    options,
    maxSize: maxSize === undefined ? undefined : parseSize(maxSize, `maxSize of file "${name}"`),
    read({ form }, fail) {
      if (form!.fields.get(plain)?.values.some((text) => text !== '')) {
        return fail(name, 'Expected a file, sent as multipart/form-data, not text', 'type');
      }
      const uploads = form!.files.get(plain);
      if (!uploads) return optional ? undefined : missing(fail, name);
      if (!multiple && uploads.length > 1) {
        return fail(name, 'Expected one file, not several', 'repeated');
      }
      for (const [index, { type }] of uploads.entries()) {
        if (!isAllowed || isAllowed(type)) continue;
        fail(
          multiple ? below(name, index) : name,
          `Must be of type ${types.join(' or ')}`,
          'types',
        );
      }
      return multiple ? uploads : uploads[0];
    },
  };
}
