// Parses URL-encoded text into fields.
import { tooMany } from '../../errors/input-errors.js';
import { SentFields } from '../../schema/runtime/sent-fields.js';
import { decodeText } from './decode.js';

const NEEDS_DECODING = /[%+\x80-\xff]/;

/** `text` holds one byte in each character. A `%` that begins no escape stands for itself. */
export function decode(text: string, charset?: string, plus = ' '): string | null {
  if (!NEEDS_DECODING.test(text)) return text;
  const bytes = text
    .replaceAll('+', plus)
    .replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  return decodeText(Buffer.from(bytes, 'latin1'), charset) ?? null;
}

export function parseUrlEncoded(text: string, most: number, charset?: string): SentFields {
  const fields = new SentFields();
  const isPlain = !NEEDS_DECODING.test(text);
  let count = 0;
  for (let start = 0, end = 0; start < text.length; start = end + 1) {
    end = text.indexOf('&', start);
    if (end < 0) end = text.length;
    if (end === start) continue;
    if (++count > most) throw tooMany('fields', most);
    let equals = start;
    while (equals < end && text[equals] !== '=') equals++;
    const [name, value] = [text.slice(start, equals), text.slice(equals + 1, end)];
    const decoded = isPlain ? name : decode(name, charset);
    if (decoded) fields.add(decoded, isPlain ? value : decode(value, charset));
  }
  return fields;
}
