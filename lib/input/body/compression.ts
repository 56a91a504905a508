import { ApiException } from '../../errors/api.exception.js';
import type { HttpRequest } from '../../platform/http/http.js';

const CODING = /\b(?:gzip|deflate|br|zstd|compress)\b/i;

/** The compression that a request names. The header stays when a parser has inflated the body. */
export function compressionOf({ headers }: HttpRequest): string | undefined {
  return headers['content-encoding']?.match(CODING)?.[0].toLowerCase();
}

export function isGzip(bytes: Buffer): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}

export function compressedBody(coding: string): ApiException {
  return new ApiException(415, `Send the body without Content-Encoding: ${coding}`);
}

/** Refuses a URL-encoded form that nothing has inflated. A real one escapes its control characters. */
export function refuseCompressedForm(request: HttpRequest, bytes: Buffer): void {
  const coding = compressionOf(request) ?? (isGzip(bytes) && 'gzip');
  if (coding && bytes.some((byte) => byte < 0x09 || (byte > 0x0d && byte < 0x20))) {
    throw compressedBody(coding);
  }
}
