// Builds a request object for a socket message or subscription, so that policies need not know the
// transport.
import { type IncomingHttpHeaders, type IncomingMessage, ServerResponse } from 'node:http';
import { parse } from 'node:querystring';
import type { HttpServer, Type } from '@nestjs/common';
import { attempt } from '../../util/attempt.js';
import { dig, isRecord } from '../../util/values.js';
import { type HttpRequest, type HttpResponse, queryStringOf } from '../http/http.js';
import { underSymbol } from '../use-internals.js';

/** How a socket was opened. */
export interface Handshake {
  /** The request that was upgraded. */
  readonly request?: IncomingMessage;
  /** What the client sent beside it: socket.io's `auth`, or GraphQL's connection parameters. */
  readonly credentials?: unknown;
  /** Where the app's own guards and hooks may have put a `user`. */
  readonly holders: readonly unknown[];
}

/**
 * A new request for one message or subscription. A browser cannot set a socket's headers, so the
 * credentials stand in for `credentialHeaders`, and for no other header.
 */
export function requestFrom(
  { request, credentials, holders }: Handshake,
  credentialHeaders: readonly string[],
  adapter?: HttpServer,
): HttpRequest {
  const url = request?.url ?? '/';
  // An app may copy all that the client sent into a holder.
  const claimed = dig(credentials, ['user']);
  let user: unknown;
  return {
    method: 'GET',
    url,
    raw: request,
    headers: { ...headersIn(credentials, credentialHeaders), ...request?.headers },
    ip: request && addressIn(request, adapter),
    query: parse(queryStringOf({ url } as HttpRequest)),
    body: credentials,
    // The app's guards run after this is made.
    get user() {
      return (
        user ?? holders.map((each) => dig(each, ['user'])).find((each) => each && each !== claimed)
      );
    },
    set user(found) {
      user = found;
    },
  };
}

function headersIn(credentials: unknown, names: readonly string[]): IncomingHttpHeaders {
  const sent = [credentials, dig(credentials, ['headers'])]
    .filter(isRecord)
    .flatMap((each) => Object.entries(each));
  const token = dig(credentials, ['token']);
  const headers: IncomingHttpHeaders =
    typeof token === 'string'
      ? { authorization: token.includes(' ') ? token : `Bearer ${token}` }
      : {};
  for (const [name, value] of sent) {
    if (typeof value === 'string' && names.includes(name.toLowerCase())) {
      headers[name.toLowerCase()] = value;
    }
  }
  return headers;
}

function addressIn(request: IncomingMessage, adapter?: HttpServer): string | undefined {
  const ip = attempt(() => dig(request, ['ip']) ?? dig(asRouted(request, adapter), ['ip']), null);
  return typeof ip === 'string' ? ip : request.socket?.remoteAddress;
}

/** An upgrade passes no router, so it lacks the `ip` that applies the adapter's trust-proxy setting. */
function asRouted(request: IncomingMessage, adapter?: HttpServer): object | undefined {
  const { headers, socket } = request;
  switch (adapter?.getType()) {
    case 'express':
      return Object.create(Reflect.get(adapter.getInstance(), 'request'), {
        headers: { value: headers },
        socket: { value: socket },
      });
    case 'fastify': {
      const type = underSymbol(adapter.getInstance(), 'Fastify#fastify.Request') as
        Type | undefined;
      return type && Object.create(type.prototype, { raw: { value: request } });
    }
    default:
      return undefined;
  }
}

/** A response that goes nowhere. */
export function noResponse(): HttpResponse {
  const response = new ServerResponse({ method: 'GET' } as IncomingMessage);
  return Object.assign(response, { header: response.setHeader }) as unknown as HttpResponse;
}
