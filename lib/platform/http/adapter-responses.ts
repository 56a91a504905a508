// All that we use of the HTTP frameworks beyond their documented APIs.
import { ServerResponse } from 'node:http';
import { types } from 'node:util';
import { dig, isObject } from '../../util/values.js';
import { underSymbol } from '../use-internals.js';
import { type HttpRequest, type HttpResponse, rawRequest, rawResponse, requestOf } from './http.js';

/** The cookies that `@fastify/cookie` keeps aside until the response leaves. Undefined if we cannot tell. */
function waitingCookies(response: HttpResponse): number | undefined {
  if (!response.raw) return 0;
  const waiting = underSymbol(response, 'FastifyReply#fastify.reply.setCookies');
  if (types.isMap(waiting)) return waiting.size;
  return waiting === null || (waiting === undefined && !('setCookie' in response)) ? 0 : undefined;
}

/** Whether a plugin can set cookies on this response without our seeing them. */
export function hidesCookies(response: HttpResponse): boolean {
  return waitingCookies(response) === undefined;
}

/** True also where we cannot tell. */
export function setsCookie(response: HttpResponse): boolean {
  return response.getHeader('set-cookie') !== undefined || waitingCookies(response) !== 0;
}

/** Whether middleware has put a function of its own in the way of this response's JSON. */
export function interceptsJson(response: HttpResponse): boolean {
  return Object.hasOwn(response, 'json');
}

/** Whether the app has told the framework to write JSON in a way of its own. True where we cannot tell. */
export function hasOwnJson(response: HttpResponse): boolean {
  const fastify = dig(response, ['server']);
  if (isObject(fastify)) {
    const request = requestOf(response);
    const hooks = dig(underSymbol(request, 'FastifyRequest#fastify.context'), ['preSerialization']);
    return (
      (hooks !== null && dig(hooks, ['length']) !== 0) ||
      Boolean(dig(request, ['routeOptions', 'schema', 'response'])) ||
      underSymbol(response, 'FastifyReply#fastify.reply.serializer') !== null ||
      underSymbol(fastify, 'Fastify#fastify.replySerializerDefault') !== null
    );
  }
  // Express's app is a function.
  const settings: unknown = Reflect.get(response, 'app')?.settings;
  return (
    (Object.hasOwn(Object.getPrototypeOf(response), 'json') && settings !== undefined) ||
    ['json replacer', 'json spaces', 'json escape'].some((name) => dig(settings, [name]))
  );
}

/** A response of the adapter's own kind that is connected to no client. */
export function detachedResponse(request: HttpRequest, sent: HttpResponse): HttpResponse {
  const raw = new ServerResponse(rawRequest(request));
  if (sent.raw) {
    const reply = Reflect.construct(sent.constructor, [raw, request, dig(sent, ['log'])]);
    // A reply is a thenable that settles once it is sent, and Nest would wait for that.
    // oxlint-disable-next-line unicorn/no-thenable
    return Object.defineProperty(reply, 'then', { value: undefined });
  }
  Object.setPrototypeOf(raw, Object.getPrototypeOf(rawResponse(sent)));
  if ('res' in request) Reflect.set(request, 'res', raw);
  return Object.assign(raw, { locals: dig(sent, ['locals']) }) as unknown as HttpResponse;
}
