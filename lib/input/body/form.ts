import { Readable } from 'node:stream';
import type { Limits } from '../../core/model/request-limits.js';
import type { Exchange } from '../../core/request/exchange.js';
import { formBytes } from '../../platform/parsers/body-reader.js';
import { bodyReadByHost, hasBody } from '../../platform/http/connection.js';
import { type HttpRequest, rawRequest } from '../../platform/http/http.js';
import { Mistake } from '../../util/mistake.js';
import { andThen, type Awaitable } from '../../util/values.js';
import { fieldsOfParsed, SentFields } from '../../schema/runtime/sent-fields.js';
import { compressedBody, compressionOf, isGzip, refuseCompressedForm } from './compression.js';
import { parseUrlEncoded } from './form-fields.js';
import {
  charsetOf,
  mediaTypeOf,
  MULTIPART,
  unsupportedMediaType,
  URL_ENCODED,
} from './media-type.js';
import { type FileSizes, type FormContent, MultipartReader } from './multipart.js';
import { fieldsOfMultipart } from './parsed-form.js';
import { unparsedBody } from './unparsed-body.js';

/** The form of a request, URL-encoded or multipart. */
export function readForm(
  exchange: Exchange,
  sizes: FileSizes,
  limits: Limits,
): Awaitable<FormContent> {
  const { request } = exchange;
  if (!hasBody(request)) return withoutFiles(new SentFields());
  const type = mediaTypeOf(request);
  if (type === URL_ENCODED) return andThen(readUrlEncoded(request, limits), withoutFiles);
  if (type === MULTIPART) return readMultipart(exchange, sizes, limits);
  throw unsupportedMediaType(sizes.size > 0 ? [MULTIPART] : [URL_ENCODED, MULTIPART]);
}

function withoutFiles(fields: SentFields): FormContent {
  return { fields, files: new Map() };
}

function readUrlEncoded(request: HttpRequest, limits: Limits): Awaitable<SentFields> {
  const { body } = request;
  const reading =
    formBytes.get(request) ??
    bodyReadByHost(request) ??
    // A parser of the app's that takes every type may give the text.
    (typeof body === 'string' ? Buffer.from(body) : unparsedBody(request, limits));
  if (!reading) return fieldsOfParsed(body);
  return andThen(reading, (bytes) => {
    refuseCompressedForm(request, bytes);
    const text = bytes.toString('latin1').replace(/^\xef\xbb\xbf/, '');
    return parseUrlEncoded(text, limits.fields, charsetOf(request));
  });
}

function readMultipart(
  exchange: Exchange,
  sizes: FileSizes,
  limits: Limits,
): Awaitable<FormContent> {
  const { request } = exchange;
  const bytes = bodyReadByHost(request);
  const coding = compressionOf(request);
  if (coding && (bytes ? isGzip(bytes) : request.body === undefined)) throw compressedBody(coding);
  const raw = rawRequest(request);
  if (bytes || !raw.readableDidRead) {
    return new MultipartReader(exchange, sizes, limits).read(bytes ? Readable.from([bytes]) : raw);
  }
  if (sizes.size === 0) return withoutFiles(fieldsOfMultipart(request.body));
  throw new Mistake(
    `${exchange.route?.origin.label}: another parser has read the body that @File needs.`,
    'Use either @File or FileInterceptor on one route. With @fastify/multipart, turn attachFieldsToBody off.',
  );
}
