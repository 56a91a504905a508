// Tells when a response has ended or its client has disconnected, on HTTP/1.1, HTTP/2 and Lambda
// wrappers. `on-finished` and `stream.finished` each miss a case: a cancelled stream, or a queued
// pipelined response.
import type { ServerResponse } from 'node:http';
import type { Http2Stream } from 'node:http2';
import { Socket } from 'node:net';
import { hiddenField } from '../../util/hidden-field.js';
import { dig } from '../../util/values.js';
import { type HttpRequest, type HttpResponse, rawRequest, rawResponse } from './http.js';

/** One listener for each connection, however many responses wait on it. */
const waiting = new WeakMap<Socket, Set<() => void>>();

/** One listener for each response too. Piping a stream adds many, and Node warns of more than ten. */
const endings = hiddenField<Array<() => void>>();

const breaks = hiddenField<{ error: unknown }>();

function streamOf(raw: object): Http2Stream | undefined {
  return (raw as { stream?: Http2Stream }).stream;
}

/**
 * The connection of a pipelined response that is still queued. Only the connection gets the close
 * event.
 */
function queuedOn(raw: ServerResponse): Socket | undefined {
  const socket: unknown = !streamOf(raw) && !raw.socket && raw.req?.socket;
  return socket instanceof Socket ? socket : undefined;
}

/** Whether the client went away before the response was ended. */
export function clientHasLeft(response: HttpResponse): boolean {
  const raw = rawResponse(response);
  const stream = streamOf(raw);
  if (stream) return stream.aborted || (stream.destroyed && !raw.finished);
  // An answer to a request that was cut short is ended too, into a connection that is gone.
  const socket = raw.req?.socket;
  const isGone = socket instanceof Socket && socket.destroyed;
  return raw.writableEnded ? isGone && !raw.req.complete : raw.destroyed || isGone;
}

/** Calls back once, when the response has been sent or its client has left. */
export function whenOver(response: HttpResponse, callback: () => void): void {
  const raw = rawResponse(response);
  const socket = queuedOn(raw);
  // A wrapper's response has a stand-in for a socket, and never counts as finished.
  const isSent =
    raw.writableFinished || (raw.writableEnded && !!raw.socket && !(raw.socket instanceof Socket));
  const isOver = streamOf(raw)?.destroyed ?? (isSent || raw.destroyed || socket?.destroyed);
  if (isOver) return callback();
  const others = socket && listenersOf(socket);
  let hasEnded = false;
  const end = (): void => {
    if (hasEnded) return;
    hasEnded = true;
    others?.delete(end);
    // A wrapper finishes from within `end()`, which has yet to mark the response as ended.
    if (raw.writableEnded) callback();
    else queueMicrotask(callback);
  };
  endingsOf(raw).push(end);
  others?.add(end);
}

function endingsOf(raw: ServerResponse): Array<() => void> {
  const known = endings.get(raw);
  if (known) return known;
  const listeners = endings.set(raw, []);
  const tell = (): void => listeners.splice(0).forEach((listener) => listener());
  // A wrapper's response never closes, and one whose client left never finishes.
  raw.on('finish', tell).on('close', tell);
  return listeners;
}

function listenersOf(socket: Socket): Set<() => void> {
  const known = waiting.get(socket);
  if (known) return known;
  const listeners = new Set<() => void>();
  waiting.set(socket, listeners);
  socket.once('close', () => listeners.forEach((listener) => listener()));
  return listeners;
}

export function hasBody(request: HttpRequest): boolean {
  const { headers } = request;
  if (headers['transfer-encoding'] !== undefined) return true;
  if (headers['content-length'] !== undefined) return Number(headers['content-length']) > 0;
  const stream = streamOf(rawRequest(request));
  if (!stream) return Boolean(bodyReadByHost(request)?.length);
  // HTTP/2 needs no length, and a stream that stays open may still end with no bytes.
  return (
    !stream.endAfterHeaders && (headers['content-type'] !== undefined || stream.readableLength > 0)
  );
}

/** A functions host reads the body before the app sees the request, and keeps the bytes here. */
export function bodyReadByHost(request: HttpRequest): Buffer | undefined {
  return [request, rawRequest(request)]
    .flatMap((each) => [dig(each, ['rawBody']), dig(each, ['body'])])
    .find((each) => Buffer.isBuffer(each));
}

/** Whether it is too late for another answer. Fastify counts a hijacked reply as sent. */
export function hasBegun(response: HttpResponse): boolean {
  return rawResponse(response).headersSent || (!!response.raw && dig(response, ['sent']) === true);
}

/** Notes that the server cannot finish the body, unless the client had left before that. */
export function noteBreak(response: HttpResponse, error: unknown): void {
  const raw = rawResponse(response);
  if (!breaks.has(raw) && !clientHasLeft(response)) breaks.set(raw, { error });
}

/** Closes a response that cannot be finished. Ending it would make half a body look whole. */
export function breakOff(response: HttpResponse, error: unknown): void {
  const raw = rawResponse(response);
  if (raw.writableEnded) return;
  noteBreak(response, error);
  raw.destroy();
}

/** Why the server could not finish the body, if that is so. */
export function breakOf(response: HttpResponse): { error: unknown } | undefined {
  return breaks.get(rawResponse(response));
}

/** The status to record of a response that is over. 499 is what nginx logs for a client that left. */
export function finalStatusOf(response: HttpResponse): number {
  if (!clientHasLeft(response)) return rawResponse(response).statusCode;
  // The connection looks the same, whichever side has closed it.
  return breakOf(response) ? 500 : 499;
}
