// Decodes the bytes of a body as text or JSON.
import { isUtf8 } from 'node:buffer';
import { parse } from 'secure-json-parse';
import { ApiException } from '../../errors/api.exception.js';
import { invalidJson } from '../../errors/input-errors.js';

/** Text without any of these has no byte-order mark and no key that could change a prototype. */
const NEEDS_CARE = ['\ufeff', '\\u', 'proto'];
const UTF8 = /^utf-?8$/i;

/** Undefined if the bytes are not valid in that encoding. An unknown encoding is a 415. */
export function decodeText(bytes: Buffer, charset = 'utf-8'): string | undefined {
  if (UTF8.test(charset)) return isUtf8(bytes) ? bytes.toString() : undefined;
  let decoder: InstanceType<typeof TextDecoder>;
  try {
    decoder = new TextDecoder(charset, { fatal: true });
  } catch {
    throw new ApiException(
      415,
      `The encoding ${charset.slice(0, 40)} is not supported. Send UTF-8.`,
    );
  }
  try {
    // In one call, Node 20 reads windows-1252 as Latin-1 and loses the euro sign.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

/** What a byte-order mark says, or the zero bytes of JSON's first character, which is ASCII. */
export function markedCharset({ 0: a, 1: b, 2: c, 3: d }: Buffer): string | undefined {
  if (a === 0xef && b === 0xbb && c === 0xbf) return 'UTF-8';
  if (a === 0 && b === 0) return 'UTF-32';
  if ((a === 0xff && b === 0xfe) || b === 0) return c === 0 && d === 0 ? 'UTF-32' : 'UTF-16LE';
  return (a === 0xfe && b === 0xff) || a === 0 ? 'UTF-16BE' : undefined;
}

/** Undefined for an empty body. */
export function parseJson(bytes: Buffer, declared?: string): unknown {
  if (bytes.length === 0) return undefined;
  const charset = markedCharset(bytes) ?? declared ?? 'UTF-8';
  const text = decodeText(bytes, charset);
  if (text === undefined) {
    throw new ApiException(400, `The body is not valid ${charset.toUpperCase()}`, {
      code: 'INVALID_JSON',
      suggestion:
        'Send UTF-8, or name the encoding: Content-Type: application/json; charset=iso-8859-1',
    });
  }
  try {
    // It skips a byte-order mark, and refuses keys that could change a prototype.
    return NEEDS_CARE.some((mark) => text.includes(mark)) ? parse(text) : JSON.parse(text);
  } catch (error) {
    throw invalidJson(error, text);
  }
}
