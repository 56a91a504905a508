import { Readable } from 'node:stream';
import type { Limits } from '../../core/model/request-limits.js';
import type { Exchange } from '../../core/request/exchange.js';
import { formBytes } from '../../platform/http/body-reader.js';
import { bodyReadByHost, hasBody } from '../../platform/http/connection.js';
import { rawRequest } from '../../platform/http/http.js';
import { Mistake } from '../../util/mistake.js';
import type { Awaitable } from '../../util/values.js';
import { fieldsOfParsed, SentFields } from '../../schema/runtime/sent-fields.js';
import { parseUrlEncoded } from './form-fields.js';
import {
  charsetOf,
  mediaTypeOf,
  MULTIPART,
  unsupportedMediaType,
  URL_ENCODED,
} from './media-type.js';
import { type FileSizes, type FormContent, MultipartReader } from './multipart.js';

/** The form of a request, URL-encoded or multipart. */
export function readForm(
  exchange: Exchange,
  sizes: FileSizes,
  limits: Limits,
): Awaitable<FormContent> {
  const { request } = exchange;
  const files = new Map();
  if (!hasBody(request)) return { fields: new SentFields(), files };
  const type = mediaTypeOf(request);
  if (type === URL_ENCODED) {
    const text = (formBytes.get(request) ?? bodyReadByHost(request))?.toString('latin1');
    const fields =
      text === undefined
        ? fieldsOfParsed(request.body)
        : parseUrlEncoded(text.replace(/^\xef\xbb\xbf/, ''), limits.fields, charsetOf(request));
    return { fields, files };
  }
  if (type !== MULTIPART) {
    throw unsupportedMediaType(sizes.size > 0 ? [MULTIPART] : [URL_ENCODED, MULTIPART]);
  }
  const raw = rawRequest(request);
  const bytes = bodyReadByHost(request);
  if (bytes || !raw.readableDidRead) {
    return new MultipartReader(exchange, sizes, limits).read(bytes ? Readable.from([bytes]) : raw);
  }
  if (sizes.size === 0) return { fields: fieldsOfParsed(request.body), files };
  throw new Mistake(
    `${exchange.route?.origin.label}: another parser has read the body that @File needs.`,
    'Use either @File or FileInterceptor on one route.',
  );
}
