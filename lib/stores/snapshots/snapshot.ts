// Stores a result as text, for the cache and for idempotency.
import { messageOf } from '../../core/model/log.js';
import type { HeaderMap } from '../../platform/http/http.js';
import { isRecord } from '../../util/values.js';
import { decodeValue } from './decode-value.js';
import { encodeValue } from './encode-value.js';
import { type Encoded, UnkeepableError } from './value-format.js';

const KINDS = ['json', 'text', 'bytes', 'scalar', 'value'] as const;

/** An answer as text, so that no later change to its objects can reach it. */
export interface Snapshot extends Encoded {
  /** How `body` is read back. `value` is for `decodeValue`, and the rest are bodies as they are sent. */
  readonly kind: (typeof KINDS)[number];
  readonly status: number;
  readonly headers: HeaderMap;
}

/** A value with its classes. Where that cannot be done, it says why. */
export function valueSnapshot(value: unknown): Pick<Snapshot, 'kind' | 'body' | 'refs'> | string {
  try {
    const encoded = encodeValue(value);
    // A class may keep state where no key and no source text shows it.
    if (encoded.refs && jsonOf(decodeValue(encoded)) !== jsonOf(value)) {
      return 'its result has hidden state';
    }
    return { kind: 'value', ...encoded };
  } catch (error) {
    return error instanceof UnkeepableError
      ? error.message
      : `its result cannot be copied (${messageOf(error)})`;
  }
}

function jsonOf(value: unknown): string | undefined {
  try {
    return JSON.stringify(value, (_, each) => (typeof each === 'bigint' ? String(each) : each));
  } catch {
    return undefined;
  }
}

export function isSnapshot(value: unknown): value is Snapshot & Record<string, unknown> {
  return (
    isRecord(value) &&
    KINDS.includes(value.kind as Snapshot['kind']) &&
    typeof value.body === 'string' &&
    typeof value.status === 'number' &&
    isRecord(value.headers)
  );
}
