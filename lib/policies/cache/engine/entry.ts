import type { HeaderMap } from '../../../platform/http.js';
import { isRecord } from '../../../util/values.js';

const KINDS = ['json', 'text', 'bytes', 'scalar', 'value'] as const;

/** An answer as text, so that no later change to its objects can reach it. */
export interface Snapshot {
  /** How `body` is read back. `value` is a provider's result, and the rest are responses. */
  readonly kind: (typeof KINDS)[number];
  readonly body: string;
  readonly status: number;
  readonly headers: HeaderMap;
}

/** What a store holds. This shape is part of the stored format. */
export interface Entry extends Snapshot {
  /** The version tokens of its names, as they were before it was computed. */
  readonly versions: string;
  readonly storedAt: number;
  /** When even a stale answer may no longer be given. */
  readonly expiresAt: number;
}

export function isEntry(value: unknown): value is Entry {
  return (
    isRecord(value) &&
    KINDS.includes(value.kind as Entry['kind']) &&
    typeof value.body === 'string' &&
    typeof value.status === 'number' &&
    isRecord(value.headers) &&
    typeof value.versions === 'string' &&
    typeof value.storedAt === 'number' &&
    typeof value.expiresAt === 'number'
  );
}

export function isToken(value: unknown): value is string {
  return typeof value === 'string' && /^[\w-]{16}$/.test(value);
}
