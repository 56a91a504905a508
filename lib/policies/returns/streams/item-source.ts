// The items of a stream, as text, from an iterable or from an observable.
import { AsyncResource } from 'node:async_hooks';
import { Readable } from 'node:stream';
import { ApiException } from '../../../errors/api.exception.js';
import type { Awaitable } from '../../../util/values.js';

/** An observable cannot be asked to wait, so this much of its text may wait for a slow client. */
const MAX_BACKLOG_BYTES = 8 * 1024 * 1024;
/** What an item counts as while it is still being shaped. */
const UNSHAPED_ITEM_BYTES = 1024;

/** Shapes one item and writes it as text. */
export type Encode = (item: unknown) => Awaitable<string>;

export interface ItemSource {
  /** The next item, or undefined at the end. One call at a time. */
  next(): Promise<string | undefined>;
  /** Stops what makes the items, and resolves when that has ended. */
  close(): Promise<void>;
}

/** Asks for an item only when one is wanted. */
export function pulledFrom(
  items: AsyncIterable<unknown> | Iterable<unknown>,
  encode: Encode,
): ItemSource {
  const iterator =
    Symbol.asyncIterator in items ? items[Symbol.asyncIterator]() : items[Symbol.iterator]();
  // A generator goes on in the context of whoever asks it, and must keep that of its request.
  const scope = new AsyncResource('RerouteStream');
  let isCutShort = false;
  return {
    next: () =>
      scope.runInAsyncScope(async () => {
        try {
          const { done, value } = await iterator.next();
          return done ? undefined : encode(await value);
        } catch (error) {
          // A Node stream takes its own destruction for a failure.
          if (isCutShort) return undefined;
          throw error;
        }
      }),
    close: () =>
      scope.runInAsyncScope(async () => {
        // The iterator of a Node stream would first wait for one more chunk.
        if (items instanceof Readable) {
          isCutShort = true;
          items.destroy();
        }
        await iterator.return?.();
      }),
  };
}

/** Holds what an observable has emitted until the client takes it. */
export class Backlog implements ItemSource {
  private items: Array<Awaitable<string>> = [];
  private taken = 0;
  private bytes = 0;
  private ending?: { error: unknown } | true;
  private wake?: () => void;

  constructor(
    private readonly encode: Encode,
    private readonly unsubscribe: () => void,
  ) {}

  add(item: unknown): void {
    if (this.ending) return;
    try {
      if (this.bytes > MAX_BACKLOG_BYTES) {
        throw new ApiException(503, 'The stream was ended, as the client reads it too slowly', {
          code: 'STREAM_BACKLOG_FULL',
        });
      }
      const text = this.encode(item);
      // A failure is handled later, when this item is taken from the queue.
      if (typeof text !== 'string') text.catch(() => {});
      this.bytes += sizeOf(text);
      this.items.push(text);
      this.wake?.();
    } catch (error) {
      this.end({ error });
    }
  }

  /** The items that wait are still given. */
  end(ending: { error: unknown } | true = true): void {
    this.ending ??= ending;
    this.unsubscribe();
    this.wake?.();
  }

  async next(): Promise<string | undefined> {
    while (this.taken === this.items.length) {
      if (this.ending === true) return undefined;
      if (this.ending) throw this.ending.error;
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
    const text = this.items[this.taken++];
    this.bytes -= sizeOf(text);
    // `shift()` would move a long list for each item.
    if (this.taken * 2 >= this.items.length) {
      [this.items, this.taken] = [this.items.slice(this.taken), 0];
    }
    return text;
  }

  async close(): Promise<void> {
    [this.items, this.taken] = [[], 0];
    this.end();
  }
}

function sizeOf(text: Awaitable<string>): number {
  return typeof text === 'string' ? Buffer.byteLength(text) : UNSHAPED_ITEM_BYTES;
}
