// Hooks into the moment when Nest passes a result to the adapter, after all interceptors. Nest has
// no public hook there.

import type { HttpServer } from '@nestjs/common';
import { hiddenField } from '../../util/hidden-field.js';
import { patch } from '../use-internals.js';
import type { HttpResponse } from './http.js';

type BodyChange = (body: unknown) => unknown;

const bodyChanges = hiddenField<BodyChange>();
const diverted = hiddenField<unknown>();
const sendsNull = hiddenField<true>();
const JSON_NULL = { toJSON: (): null => null };
const holds = hiddenField<Array<() => Promise<unknown>>>();
const watched = new WeakSet<HttpServer>();

/** Has `change` give the body that is sent, from the one that Nest is about to send. The last to ask goes first. */
export function onReply(adapter: HttpServer, response: HttpResponse, change: BodyChange): void {
  watch(adapter);
  const later = bodyChanges.get(response);
  bodyChanges.set(response, later ? (body) => later(change(body)) : change);
}

/** Has the answer wait for `work`, which must not reject, when all interceptors are done with it. */
export function beforeReply(
  adapter: HttpServer,
  response: HttpResponse,
  work: () => Promise<unknown>,
): void {
  watch(adapter);
  (holds.get(response) ?? holds.set(response, [])).push(work);
}

/** Express and platform-node would send no body for null. */
export function sendNullAsJson(adapter: HttpServer, response: HttpResponse): void {
  watch(adapter);
  sendsNull.set(response, true);
}

/** Has `body` sent where Nest would redirect, or render a template. */
export function replyInstead(adapter: HttpServer, response: HttpResponse, body: unknown): void {
  watch(adapter);
  diverted.set(response, body);
}

function watch(adapter: HttpServer): void {
  if (watched.has(adapter)) return;
  watched.add(adapter);
  const reply = patch(adapter, 'HttpAdapter#reply', (send) => (response, body, status) => {
    const work = status === undefined ? holds.get(response)?.shift() : undefined;
    if (work) return work().then(() => adapter.reply(response, body));
    // A filter's answer comes with its status, and a route's does not.
    const change = status === undefined && bodyChanges.get(response);
    const sent = change ? change(body) : body;
    const isNull =
      sent === null && status === undefined && sendsNull.has(response) && response.statusCode < 204;
    return send(response, isNull ? JSON_NULL : sent, status);
  });
  const unlessDiverted =
    <Rest extends unknown[]>(original: (response: HttpResponse, ...rest: Rest) => unknown) =>
    (response: HttpResponse, ...rest: Rest): unknown =>
      diverted.has(response)
        ? reply(response, diverted.get(response))
        : original(response, ...rest);
  patch(adapter, 'HttpAdapter#redirect', unlessDiverted);
  patch(adapter, 'HttpAdapter#render', unlessDiverted);
}
