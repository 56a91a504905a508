// Busboy tells neither the headers of a part nor the bytes that it drops. Its inner parser does.

import { EventEmitter } from 'node:events';
import type { Readable } from 'node:stream';
import { dig } from '../../util/values.js';

export interface PartWatcher {
  /** Gets the `Content-Disposition` of a part, just before Busboy announces that part. */
  onDisposition(header: string | undefined): void;
  /** Gets the size of each chunk of the preamble, and of a part that is no form data. */
  onDropped(size: number): void;
}

/** For a Busboy that takes every part as a file. */
export function watchParts(busboy: EventEmitter, watcher: PartWatcher): void {
  const dicer = dig(busboy, ['_parser', 'parser']);
  if (!(dicer instanceof EventEmitter)) return;
  const drop = (part: Readable): void => {
    // Busboy reports a body that ends early by itself.
    part.on('error', () => {}).on('data', (chunk: Buffer) => watcher.onDropped(chunk.length));
  };
  let isAnnounced = false;
  busboy.on('file', () => (isAnnounced = true));
  dicer.on('preamble', drop).on('part', (part: Readable) => {
    part.prependListener('header', (headers: Record<string, string[] | undefined>) => {
      isAnnounced = false;
      watcher.onDisposition(headers['content-disposition']?.[0]);
    });
    part.on('header', () => isAnnounced || drop(part));
  });
}
