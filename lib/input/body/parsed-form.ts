// Reads a multipart form that the app's own parser has already parsed.
import { ApiException } from '../../errors/api.exception.js';
import { parsedPart } from '../../platform/libraries/fastify-multipart.js';
import { addParsed, plainName, SentFields } from '../../schema/runtime/sent-fields.js';
import { isObject } from '../../util/values.js';

/** The fields of a multipart form that the app's own parser has read. */
export function fieldsOfMultipart(body: unknown): SentFields {
  const fields = new SentFields();
  if (!isObject(body)) return fields;
  for (const [name, sent] of Object.entries(body)) {
    const parts = [sent].flat().map((item) => parsedPart(body, item));
    if (parts.some(({ isCut }) => isCut)) {
      throw new ApiException(
        413,
        `A field is larger than the limit of the app's multipart parser`,
        {
          field: name,
        },
      );
    }
    const values = parts.filter(({ isFile }) => !isFile).map(({ value }) => value);
    addParsed(fields, name, Array.isArray(sent) ? values : values[0]);
    if (values.length < parts.length) fields.open(plainName(name)).sentAs = 'file';
  }
  return fields;
}
