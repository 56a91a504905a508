// All that we use of the HTTP frameworks beyond their documented APIs.
import { ServerResponse } from 'node:http';
import { dig, isObject } from '../../util/values.js';
import { type HttpRequest, type HttpResponse, rawRequest, rawResponse } from './http.js';

export function underSymbol(target: object, description: string): unknown {
  const symbol = Object.getOwnPropertySymbols(target).find((s) => s.description === description);
  return symbol && Reflect.get(target, symbol);
}

/** `@fastify/cookie` keeps cookies aside, and writes the header only as the response leaves. */
export function setsCookie(response: HttpResponse): boolean {
  if (response.getHeader('set-cookie') !== undefined) return true;
  const waiting = underSymbol(response, 'fastify.reply.setCookies');
  return waiting instanceof Map && waiting.size > 0;
}

/** Whether middleware has put a function of its own in the way of this response's JSON. */
export function interceptsJson(response: HttpResponse): boolean {
  return Object.hasOwn(response, 'json');
}

/** Whether the app has told the framework to write JSON in a way of its own. */
export function hasOwnJson(response: HttpResponse): boolean {
  const fastify = dig(response, ['server']);
  if (isObject(fastify)) {
    const route = underSymbol(Reflect.get(response, 'request'), 'fastify.context');
    const hooks = dig(route, ['preSerialization', 'length']) || dig(route, ['schema', 'response']);
    return Boolean(
      hooks ||
      underSymbol(response, 'fastify.reply.serializer') ||
      underSymbol(fastify, 'fastify.replySerializerDefault'),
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
