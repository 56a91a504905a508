import type { Limits } from '../../core/model/request-limits.js';
import { isUnread, readAll } from '../../platform/parsers/body-stream.js';
import { type HttpRequest, rawRequest } from '../../platform/http/http.js';
import { routeBodyLimit } from '../../platform/parsers/parser-errors.js';
import { hiddenField } from '../../util/hidden-field.js';
import { compressedBody, compressionOf } from './compression.js';

/** The limit of the parsers of Express and platform-node. */
const USUAL_SIZE = 100 * 1024;

/** A stream can be read once, and several decorators may want its bytes. */
const readings = hiddenField<Promise<Buffer>>();

/** The bytes of a body that no parser took, as under `bodyParser: false`. Undefined if one did. */
export function unparsedBody(request: HttpRequest, limits: Limits): Promise<Buffer> | undefined {
  if (readings.has(request)) return readings.get(request);
  const { body } = request;
  if ((body !== undefined && !Buffer.isBuffer(body)) || !isUnread(request)) return undefined;
  const coding = compressionOf(request);
  if (coding) throw compressedBody(coding);
  const limit = limits.bodySize ?? Number(routeBodyLimit(request) ?? USUAL_SIZE);
  // A Lambda wrapper leaves the bytes in `body`.
  return readings.set(request, body ? Promise.resolve(body) : readAll(rawRequest(request), limit));
}
