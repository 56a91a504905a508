import { HttpException } from '@nestjs/common';
import type { Readable } from 'node:stream';
import { type HttpRequest, rawRequest } from '../http/http.js';
import { BodyTooLargeException } from './parser-errors.js';

/** Whether no parser has touched the stream of a request. */
export function isUnread(request: HttpRequest): boolean {
  const raw = rawRequest(request);
  return !raw.readableDidRead && !raw.readableEnded;
}

/** Reads a body of at most `limit` bytes, and fails as the adapters' parsers do. */
export async function readAll(payload: Readable, limit: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of payload.iterator({ destroyOnReturn: false })) {
      if ((size += chunk.length) > limit) break;
      chunks.push(chunk);
    }
  } catch (cause) {
    throw new HttpException('The body could not be read to its end', 400, { cause });
  }
  if (size <= limit) return Buffer.concat(chunks);
  // The rest is dropped, so that the client sees the answer.
  payload.resume();
  throw new BodyTooLargeException(limit);
}
