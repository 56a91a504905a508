import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Exchange } from '../../../core/request/exchange.js';
import { Faults } from '../../../core/request/faults.js';
import { ErrorBodies } from '../../../errors/error-bodies.js';
import type { HeaderMap } from '../../../platform/http/http.js';
import { attempt } from '../../../util/attempt.js';
import { dig } from '../../../util/values.js';
import type { ItemSource } from './item-source.js';

export const HEARTBEAT_MS = 15_000;
/** A source that never waits, and a client that keeps up, must leave room for other requests. */
const ITEMS_PER_TURN = 256;

export interface StreamFormat {
  readonly headers: HeaderMap;
  item(json: string): string;
  error(json: string): string;
  /** What an idle stream is sent, so that no proxy closes it. */
  readonly heartbeat?: string;
}

// `no-transform` stops compression from holding items back, and the other header stops nginx.
const UNBUFFERED = {
  'cache-control': 'no-store, no-cache, no-transform',
  'x-accel-buffering': 'no',
};

export const FORMATS: Readonly<Record<'sse' | 'ndjson', StreamFormat>> = {
  sse: {
    headers: { ...UNBUFFERED, 'content-type': 'text/event-stream; charset=utf-8' },
    item: (json) => `data: ${json}\n\n`,
    error: (json) => `event: error\ndata: ${json}\n\n`,
    heartbeat: ':\n\n',
  },
  ndjson: {
    headers: { ...UNBUFFERED, 'content-type': 'application/x-ndjson' },
    item: (json) => `${json}\n`,
    error: (json) => `${json}\n`,
  },
};

/**
 * The body of a stream of items. It pulls an item only when the client can take one. `first` is the
 * item that was already requested, and `isIdle` means that it has not arrived in time.
 */
export function itemStream(
  next: ItemSource['next'],
  first: Promise<string | undefined>,
  isIdle: boolean,
  format: StreamFormat,
  exchange: Exchange,
): Readable {
  let asked: Promise<string | undefined> | undefined = first;
  let isReading = false;
  let count = 0;
  let heartbeat: NodeJS.Timeout | undefined;

  const beat = (): void => {
    if (stream.readableLength === 0) stream.push(format.heartbeat);
  };
  const end = (last?: string): void => {
    clearInterval(heartbeat);
    if (last) stream.push(last);
    stream.push(null);
  };
  const read = async (): Promise<void> => {
    // A heartbeat makes Node ask again while an item is still awaited.
    if (isReading) return;
    isReading = true;
    try {
      if (++count % ITEMS_PER_TURN === 0) await nextTurn();
      const text = await (asked ?? next());
      [asked, isReading] = [undefined, false];
      if (text === undefined) return end();
      heartbeat?.refresh();
      stream.push(text);
    } catch (error) {
      if (stream.destroyed && attempt(() => dig(error, ['name']) === 'AbortError', false)) return;
      exchange.app.get(Faults).ofResponse(exchange, error);
      end(format.error(await exchange.app.get(ErrorBodies).asItem(error, exchange)));
    }
  };
  const stream: Readable = new Readable({
    read() {
      if (format.heartbeat && !heartbeat) {
        heartbeat = setInterval(beat, HEARTBEAT_MS).unref();
        if (isIdle) beat();
      }
      void read();
    },
    destroy(error, done) {
      clearInterval(heartbeat);
      done(error);
    },
  });
  return stream;
}
