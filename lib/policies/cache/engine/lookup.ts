// The types that describe one request to the cache engine.
import type { RunningDeadline } from '../../../core/model/seams.js';
import type { Work } from '../../../core/model/work.js';
import type { Snapshot } from '../../../stores/snapshots/snapshot.js';

/** In milliseconds. */
export interface Lifetime {
  readonly duration: number;
  readonly staleWhileRevalidate: number;
  readonly staleIfError: number;
}

/** One run of a handler or method. Without a snapshot, `result` is all that there is. */
export interface Filled {
  readonly result?: unknown;
  readonly snapshot?: Snapshot;
  /** Whether the snapshot is for this caller alone. */
  readonly unstorable?: boolean;
  /** What to store it under, if the run has shown that the answer depends on more. */
  readonly identity?: string;
}

export interface Answer extends Filled {
  readonly outcome: 'HIT' | 'MISS' | 'STALE';
}

/** One caller's request to the cache. */
export interface Question {
  /** For messages. */
  readonly label: string;
  readonly work?: Work;
  /** All that the answer depends on. It is hashed before it leaves the process. */
  readonly identity: string;
  /** What `clear` knows the entry by. */
  readonly names: readonly string[];
  readonly lifetime: Lifetime;
}

/** A cache request, with the functions that compute its value on a miss. */
export interface Lookup extends Question {
  /** It bounds every wait for the store and for other callers. */
  readonly deadline?: RunningDeadline;
  fill(): Promise<Filled>;
  /** A background fill after a stale response. It returns nothing if `begin` returns false. */
  refresh(begin: () => boolean): Promise<Filled | undefined>;
}
