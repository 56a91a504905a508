// Reads requests and writes responses in the same way on every adapter.
import type { ArgumentsHost } from '@nestjs/common';
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import { headerText } from '../../util/text.js';
import { isObject, toList } from '../../util/values.js';

export type HeaderValue = string | number | readonly string[];

export type HeaderMap = Readonly<Record<string, HeaderValue>>;

/** What the request has on every adapter. Cast it to your adapter's type for the rest. */
export interface HttpRequest {
  /** The HTTP method, such as `GET`. */
  method: string;
  /** The path and the query. A router or middleware may have rewritten it. */
  url: string;
  /** The URL before any rewrite, if the adapter keeps it. */
  originalUrl?: string;
  /** The host that the client asked for. */
  hostname?: string;
  /** The client's address, which follows the adapter's trust-proxy setting. */
  ip?: string;
  /** The headers, with names in lower case. */
  headers: IncomingHttpHeaders;
  /** The path parameters, not converted. */
  params?: Record<string, string | string[]>;
  /** The query, as the adapter parsed it. */
  query?: Record<string, unknown>;
  /** The body, once a parser has read it. */
  body?: unknown;
  /** The caller, once a guard or an authenticator has found one. */
  user?: unknown;
  /** Node's own request, on Fastify. On the other adapters the request is Node's own. */
  raw?: IncomingMessage;
}

/** What the response has on every adapter. Cast it to your adapter's type for the rest. */
export interface HttpResponse {
  /** The status that will be sent. */
  statusCode: number;
  /** Sets a header. */
  header(name: string, value: HeaderValue): unknown;
  /** Reads a header that has been set. */
  getHeader(name: string): HeaderValue | undefined;
  /** Reads all headers that have been set. */
  getHeaders(): Record<string, HeaderValue | undefined>;
  /** Removes a header. */
  removeHeader(name: string): unknown;
  /** Node's own response, on Fastify. On the other adapters the response is Node's own. */
  raw?: ServerResponse;
}

export function rawRequest(request: HttpRequest): IncomingMessage {
  return request.raw ?? (request as IncomingMessage);
}

export function rawResponse(response: HttpResponse): ServerResponse {
  return response.raw ?? (response as unknown as ServerResponse);
}

/** Older versions of Fastify leave a header that is already on Node's response. */
export function removeHeader(response: HttpResponse, name: string): void {
  response.removeHeader(name);
  if (response.raw?.hasHeader(name)) response.raw.removeHeader(name);
}

/** The URL as the client sent it. */
export function urlOf(request: HttpRequest): string {
  return request.originalUrl ?? request.url;
}

/** The URL without its query, and without the user and password that an absolute URL may hold. */
export function pathOf(request: HttpRequest): string {
  const url = urlOf(request);
  const mark = url.indexOf('?');
  const path = mark < 0 ? url : url.slice(0, mark);
  return path.startsWith('/') ? path : path.replace(/^([^/]*\/\/)[^/]*@/, '$1');
}

export function queryStringOf({ url }: HttpRequest): string {
  const mark = url.indexOf('?');
  return mark < 0 ? '' : url.slice(mark + 1);
}

/** Sets a header to exactly `value`. Express's `header()` would rewrite some. */
export function setHeader(response: HttpResponse, name: string, value: HeaderValue): void {
  if (response.raw) response.header(name, value);
  else rawResponse(response).setHeader(name, value);
}

/** `setHeader` for a name that goes out on each request. Fastify would lower its case each time. */
export function headerSetter(name: string): (response: HttpResponse, value: HeaderValue) => void {
  const lower = name.toLowerCase();
  return (response, value) => setHeader(response, response.raw ? lower : name, value);
}

/** Sets headers whose values may hold users' text. Cookies add to those already set. */
export function setEncodedHeaders(response: HttpResponse, headers: HeaderMap): void {
  for (const [name, value] of Object.entries(headers)) {
    if (value === undefined) continue;
    const values = toList(value).map((item) => headerText(String(item)));
    // Fastify adds cookies up by itself.
    if (!response.raw && name.toLowerCase() === 'set-cookie') {
      rawResponse(response).appendHeader(name, values);
    } else setHeader(response, name, values.length === 1 ? values[0] : values);
  }
}

export function isResponse(value: unknown): boolean {
  return isObject(value) && typeof value.getHeaders === 'function';
}

/**
 * Whether the call came from the router, with a request, a response and `next`. A call through
 * `ExternalContextCreator` has the type `http` too, whatever its arguments are.
 */
export function isHttpCall(host: ArgumentsHost): boolean {
  const args = host.getArgs();
  return host.getType() === 'http' && args.length === 3 && isResponse(args[1]);
}

/** Fastify and Node name a response's request differently. */
export function requestOf(response: HttpResponse): HttpRequest {
  return Reflect.get(response, response.raw ? 'request' : 'req');
}
