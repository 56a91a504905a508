// Detects failed downloads. An adapter handles a failing stream itself, and usually calls no
// exception filter.
import { type HttpServer, StreamableFile } from '@nestjs/common';
import { errorMonitor } from 'node:events';
import { Stream } from 'node:stream';
import { dig } from '../../util/values.js';
import { patch } from '../use-internals.js';
import { noteBreak } from './connection.js';
import { type HttpResponse, rawResponse } from './http.js';

const stockFile = new StreamableFile(new Uint8Array());

/** Calls `listener` just before Nest sends a stream or a `StreamableFile`. */
export function onDownload(
  adapter: HttpServer,
  listener: (response: HttpResponse, file?: StreamableFile) => void,
): void {
  patch(adapter, 'HttpAdapter#reply', (reply) => (response, body, status) => {
    const file = body instanceof StreamableFile ? body : undefined;
    if (file || body instanceof Stream) {
      watchSource(response, file ? file.getStream() : body);
      listener(response, file);
    }
    return reply(response, body, status);
  });
}

/** Notes the failure of any stream that is piped into the response, as through `@Res()`. */
export function watchPipes(response: HttpResponse): void {
  rawResponse(response).on('pipe', (source: unknown) => watchSource(response, source));
}

function watchSource(response: HttpResponse, source: unknown): void {
  if (!(source instanceof Stream)) return;
  const errored = dig(source, ['errored']);
  if (errored) noteBreak(response, errored);
  // Unlike a listener for `error`, this one does not count as handling the error.
  else source.on(errorMonitor, (error: unknown) => noteBreak(response, error));
}

/** Whether the app has replaced one of a file's callbacks. Each file has its own copy of Nest's. */
export function hasOwn(file: StreamableFile, callback: 'errorHandler' | 'errorLogger'): boolean {
  return String(file[callback]) !== String(stockFile[callback]);
}
