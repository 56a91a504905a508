// Parsers run before guards and routing, so the adapter's own are replaced here, for the whole
// app. Each yields to a parser that the app has set.
import type { HttpServer } from '@nestjs/common';
import { parse as parseQuery } from 'node:querystring';
import type { Route } from '../../core/model/planned-route.js';
import type { Limits } from '../../core/model/request-limits.js';
import { ApiException } from '../../errors/api.exception.js';
import type { HttpRequest } from '../../platform/http.js';
import { isObject } from '../../util/values.js';
import { parseJson } from './decode.js';
import { scalarBodies } from './json-body.js';
import { charsetOf, isJson, JSON_TYPE, mediaTypeOf, URL_ENCODED } from './media-type.js';

type Done = (error?: unknown, body?: unknown) => void;

interface FastifyRequest extends HttpRequest {
  is404: boolean;
  routeOptions: { url?: string };
}

interface Fastify {
  initialConfig: { bodyLimit: number };
  hasContentTypeParser(type: string): boolean;
  addContentTypeParser(
    type: string,
    parse: (request: FastifyRequest, _: unknown, done: Done) => void,
  ): void;
}

/** A URL-encoded body as it was sent. The adapters' parsers replace what they cannot decode. */
export const formBytes = new WeakMap<HttpRequest, Buffer>();

/** `rawBody` is Nest's option of that name. */
export function installParsers(adapter: HttpServer, limits: Limits, rawBody: boolean): void {
  if (adapter.getType() === 'fastify') installOnFastify(adapter, limits, rawBody);
  else installAsMiddleware(adapter, limits, rawBody);
}

function installAsMiddleware(adapter: HttpServer, limits: Limits, rawBody: boolean): void {
  const jsonBytes = new WeakMap<HttpRequest, Buffer>();
  const keepingIn = (kept: WeakMap<HttpRequest, Buffer>): object => ({
    limit: limits.bodySize,
    verify(request: HttpRequest, _: unknown, bytes: Buffer): void {
      kept.set(request, bytes);
      if (rawBody) Object.assign(request, { rawBody: bytes });
    },
  });
  const type = (request: HttpRequest): boolean => isJson(mediaTypeOf(request));
  adapter.useBodyParser?.('raw', false, { ...keepingIn(jsonBytes), type });
  // By this name Nest knows that it need not add its own.
  adapter.use(function jsonParser(request: HttpRequest, _: unknown, next: Done): void {
    const bytes = jsonBytes.get(request);
    if (bytes) {
      const body = parseJson(bytes, charsetOf(request));
      if (!isObject(body)) scalarBodies.set(request, body);
      request.body = isObject(body) ? body : bytes.length === 0 ? {} : undefined;
    }
    next();
  });
  const form = { ...keepingIn(formBytes), extended: true, parameterLimit: limits.fields };
  adapter.useBodyParser?.('urlencoded', false, form);
}

function installOnFastify(adapter: HttpServer, limits: Limits, rawBody: boolean): void {
  const fastify: Fastify = adapter.getInstance();
  const options = { bodyLimit: limits.bodySize ?? fastify.initialConfig.bodyLimit };
  const add = (
    type: string | RegExp,
    parse: (request: HttpRequest, bytes: Buffer) => unknown,
  ): void => {
    try {
      adapter.useBodyParser?.(
        type,
        rawBody,
        options,
        (request: HttpRequest, bytes: Buffer, done: Done) => done(null, parse(request, bytes)),
      );
    } catch (error) {
      if (!isObject(error) || error.code !== 'FST_ERR_CTP_ALREADY_PRESENT') throw error;
    }
  };
  if (takesAllBodies(fastify)) return;
  const json = (request: HttpRequest, bytes: Buffer): unknown => {
    // Fastify leaves this to a plugin, and the bytes would only be called bad JSON.
    if (bytes[0] === 0x1f && bytes[1] === 0x8b) {
      throw new ApiException(415, 'Send the body without Content-Encoding: gzip');
    }
    return parseJson(bytes, charsetOf(request));
  };
  add(JSON_TYPE, json);
  add(/^application\/[^;]+\+json(?:;|$)/, json);
  add(URL_ENCODED, (request, bytes) => {
    formBytes.set(request, bytes);
    return parseQuery(bytes.toString(), '&', '=', { maxKeys: 0 });
  });
}

function takesAllBodies(fastify: Fastify): boolean {
  return fastify.hasContentTypeParser('*');
}

/**
 * Fastify refuses a media type that has no parser. This lets it through, unread, to the routes
 * that read their own body. It names no type, so that @fastify/multipart can still be added.
 */
export function admitUnparsedBodies(adapter: HttpServer, routes: readonly Route[]): void {
  const fastify: Fastify = adapter.getInstance();
  if (adapter.getType() !== 'fastify' || takesAllBodies(fastify)) return;
  const ours = new Set(
    routes.flatMap(({ readsBody, origin: { method, paths } }) =>
      readsBody ? paths.map((path) => `${method} ${adapter.normalizePath?.(path) ?? path}`) : [],
    ),
  );
  fastify.addContentTypeParser('*', ({ is404, method, routeOptions: { url } }, _, done) => {
    const admitted = is404 || ours.has(`${method} ${url}`) || ours.has(`ALL ${url}`);
    done(admitted ? null : new ApiException(415, 'Unsupported Media Type'));
  });
}
