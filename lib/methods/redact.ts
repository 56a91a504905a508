import { logText } from '../core/text.js';
import { isObject } from '../core/values.js';

const SECRET_WORD =
  /(^|_)(pass(word|wd|phrase|code)?|pwd|secret|token|jwt|auth(orization)?|credential|cookie|session|(api|private|access|signing)_?key|card|pan|cv[cv]|iban|ssn|pin|otp)s?(\d|_|$)/;
const SECRET_TEXT =
  /\b(Bearer|Basic) +\S+|\beyJ[\w-]+\.[\w-]+\.[\w-]*|(?<=:\/\/[^\s/:@]*:)[^\s/@]+(?=@)/g;
const MOST = { depth: 5, items: 50, characters: 500 };

export const REDACTED = '[redacted]';

/** Whether a field, parameter or method is named as if it held a secret. */
export function isSecretName(name: string): boolean {
  return SECRET_WORD.test(
    name
      .replace(/([a-z\d])([A-Z])/g, '$1_$2')
      .replace(/\W/g, '_')
      .toLowerCase(),
  );
}

/** A bounded copy that JSON can hold, without what looks like a secret. */
export function redact(value: unknown, depth = MOST.depth): unknown {
  if (typeof value === 'string') {
    const cut = value.length > MOST.characters ? '…' : '';
    return logText(value.slice(0, MOST.characters).replace(SECRET_TEXT, REDACTED)) + cut;
  }
  if (typeof value === 'function') return '[function]';
  if (!isObject(value))
    return typeof value === 'bigint' || typeof value === 'symbol' ? String(value) : value;
  if (value instanceof Date) return value.toJSON();
  // Requests and responses hold credentials under plain names, such as rawHeaders.
  const isOpaque =
    ArrayBuffer.isView(value) || 'pipe' in value || ('raw' in value && 'headers' in value);
  if (isOpaque || depth === 0)
    return `[${Object.getPrototypeOf(value)?.constructor?.name ?? 'Object'}]`;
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
