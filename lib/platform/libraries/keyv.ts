// Two things that Keyv 5 gets wrong for us, and offers no option for.

import type { Keyv } from 'keyv';

interface KeyvInsides {
  _getKeyPrefix(key: string): string;
}

/** The app's Keyv as we need it, without a change to the app's own object. */
export function reliableKeyv(keyv: Keyv, onError: (error: unknown) => void): Keyv {
  keyv.on('error', onError);
  // With `emitErrors: false` it would tell nobody of its store's errors, or of its own.
  keyv.store?.on?.('error', onError);
  return Object.assign(Object.create(keyv), {
    emit(event: string, ...args: unknown[]): void {
      if (event === 'error') onError(args[0]);
      keyv.emit(event, ...args);
    },
    // `set` leaves a key alone that begins with the namespace, and `getMany` would prefix it again.
    _getKeyPrefixArray: (keys: string[]) =>
      keys.map((key) => (keyv as unknown as KeyvInsides)._getKeyPrefix(key)),
  });
}
