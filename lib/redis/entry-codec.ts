import { crc32 } from 'node:zlib';
import type { Entry } from '../policies/cache/engine/entry.js';

// The stored format of a cache entry: a checksum of the rest, the entry without its body as JSON, a
// line feed, and the body. The body is outside the JSON, so that a hit need not unescape it.
const CHECKSUM_LENGTH = 8;

function checksum(text: string): string {
  return crc32(text).toString(16).padStart(CHECKSUM_LENGTH, '0');
}

export function encodeEntry({ body, ...head }: Entry): string {
  const text = `${JSON.stringify(head)}\n${body}`;
  return checksum(text) + text;
}

/** Undefined if it is damaged. What it gives may still be no entry. */
export function decodeEntry(stored: string): unknown {
  const text = stored.slice(CHECKSUM_LENGTH);
  if (!stored.startsWith(checksum(text))) return undefined;
  const end = text.indexOf('\n');
  try {
    return Object.assign(JSON.parse(text.slice(0, end)), { body: text.slice(end + 1) });
  } catch {
    return undefined;
  }
}
