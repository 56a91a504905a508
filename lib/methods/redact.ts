import { logText } from '../util/text.js';
import { isObject } from '../util/values.js';

const SECRET_PART =
  /passw|passphrase|secret|token|credential|cookie|creditcard|authorization|(api|private|access|signing)_?key/;
/** Too short to be looked for inside other words. */
const SECRET_WORD =
  /(^|_)(pass(code)?|pwd|jwt|auth|session|card|pan|cv[cv]|iban|ssn|pin|otp)s?(\d|_|$)/;
/** A bearer token, basic credentials, a JWT, and a password in a URL or its query. */
const SECRET_TEXT = [
  /\bbearer +\S+/gi,
  /\bBasic +(?=\S*[A-Z\d])[A-Za-z\d+/]{8,}=*/g,
  /\beyJ[\w-]+\.[\w-]+\.[\w-]*/g,
  /(?<=:\/\/[^\s/:@]*:)[^\s/@]+(?=@)/g,
  /(?<=(password|secret|token|key)=)[^\s&;]+/gi,
];
const MOST = { depth: 5, items: 50, characters: 500 };

export const REDACTED = '[redacted]';

/** Whether a field, parameter or method is named as if it held a secret. */
export function isSecretName(name: string): boolean {
  const words = name
    .replace(/([a-z\d])([A-Z])/g, '$1_$2')
    .replace(/\W/g, '_')
    .toLowerCase();
  return SECRET_PART.test(words) || SECRET_WORD.test(words);
}

/** A bounded copy that JSON can hold, without what looks like a secret. */
export function redact(value: unknown, depth = MOST.depth): unknown {
  if (typeof value === 'string') {
    const cut = value.length > MOST.characters ? '…' : '';
    const start = value.slice(0, MOST.characters);
    return (
      logText(SECRET_TEXT.reduce((text, secret) => text.replace(secret, REDACTED), start)) + cut
    );
  }
  if (typeof value === 'function') return '[function]';
  if (!isObject(value)) {
    return typeof value === 'bigint' || typeof value === 'symbol' ? String(value) : value;
  }
  if (value instanceof Date || value instanceof URL) return redact(value.toJSON());
  // Requests and responses hold credentials under plain names, such as rawHeaders.
  const isOpaque =
    ArrayBuffer.isView(value) ||
    value instanceof Error ||
    'pipe' in value ||
    ('raw' in value && 'headers' in value);
  if (isOpaque || depth === 0) {
    return `[${Object.getPrototypeOf(value)?.constructor?.name ?? 'Object'}]`;
  }
  if (Array.isArray(value) || value instanceof Set) {
    return [...value].slice(0, MOST.items).map((item) => redact(item, depth - 1));
  }
  const entries = value instanceof Map ? [...value] : Object.entries(value);
  return Object.fromEntries(
    entries
      .slice(0, MOST.items)
      .map(([key, item]) => [
        logText(String(key)),
        isSecretName(String(key)) ? REDACTED : redact(item, depth - 1),
      ]),
  );
}
