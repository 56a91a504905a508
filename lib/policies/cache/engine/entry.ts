import { isSnapshot, type Snapshot } from '../../../stores/snapshots/snapshot.js';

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
    isSnapshot(value) &&
    typeof value.versions === 'string' &&
    typeof value.storedAt === 'number' &&
    typeof value.expiresAt === 'number'
  );
}

export function isToken(value: unknown): value is string {
  return typeof value === 'string' && /^[\w-]{16}$/.test(value);
}
