import { randomBytes } from 'node:crypto';
import type { Circuit } from '../../../stores/circuit-breaker.js';
import type { Entry } from './entry.js';

/** The longest wait for another caller's fill, and so the longest life of its lock. */
export const MAX_FILL_WAIT_MS = 30_000;

/** Where an entry is stored, and the version tokens of its names. */
export interface EntryKeys {
  readonly key: string;
  readonly tokenKeys: readonly string[];
}

/** All that a fill needs of the store before it begins. */
export interface Claim {
  /** The tokens, joined by spaces. */
  readonly versions: string;
  /** As from `read`, after the lock was asked for. */
  readonly stored: unknown[];
  /** False while another instance fills the entry. */
  readonly mayFill: boolean;
  /** Whether another instance fills the entry, or has just filled it for itself alone. */
  readonly isContested?: boolean;
  /** Stores the entry, unless it would replace one that was filled after a clear. */
  write(key: string, entry: Entry, ttl: number): Promise<void>;
  /** Gives up the lock. With `othersFillAlone`, the instances that wait do not take it in turn. */
  end(othersFillAlone?: boolean): void;
}

/** Holds entries and version tokens. A call rejects if the store fails. */
export interface CacheStore {
  readonly circuit?: Circuit;
  /** The entry, then each token. */
  read(keys: EntryKeys): Promise<unknown[]>;
  /** Makes the tokens that are missing, keeps all for at least `ttl`, and asks for the lock. `seen` are the tokens last read. */
  claim(keys: EntryKeys, seen: readonly unknown[], ttl: number): Promise<Claim>;
  remove(keys: readonly string[]): Promise<void>;
}

export function newToken(): string {
  return randomBytes(12).toString('base64url');
}
