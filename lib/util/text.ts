import { hash } from 'node:crypto';

/** A short name for any text, which does not give the text away. */
export function digest(text: string): string {
  return hash('sha256', text, 'base64url');
}

/** Percent-encodes whatever a header value cannot hold. */
export function headerText(text: string): string {
  return text.replace(/[^ -~]+/g, (run) =>
    Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}

/** Escapes whatever could end a log line or drive a terminal. */
export function logText(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028\u2029]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** A value as part of a name or a key. Undefined if its text would not tell it from others. */
export function textOf(value: unknown): string | undefined {
  if (typeof value === 'string') return value;
  if (value === undefined || value === null || typeof value === 'function') return undefined;
  if (value instanceof Date) return value.toJSON() ?? undefined;
  if (Array.isArray(value)) {
    const items = value.map(textOf);
    return items.includes(undefined) ? undefined : items.join(',');
  }
  const { toString } = value as object;
  return typeof toString === 'function' && toString !== Object.prototype.toString
    ? String(value)
    : undefined;
}
