// The adapters offer no hook on how a route is bound or on a URL that none matched.

import type { HttpServer } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { type AnyFunction, dig } from '../../util/values.js';
import { httpMethodOf } from '../nest/nest-metadata.js';
import { patch } from '../use-internals.js';
import type { HttpRequest, HttpResponse } from './http.js';
import { isMiddlewareRoute } from './middleware-routes.js';
import { bySpecificity } from './path-patterns.js';

type Handler = (request: HttpRequest, response: HttpResponse, next: unknown) => unknown;

const sorted = new WeakSet<HttpServer>();

interface Patterns {
  translate?: (path: string) => string | undefined;
  /** By the path that Nest declared. */
  readonly bound: Map<string, string>;
}

const patterns = new WeakMap<HttpServer, Patterns>();

function patternsOf(adapter: HttpServer): Patterns {
  const known = patterns.get(adapter);
  if (known) return known;
  const own: Patterns = { bound: new Map() };
  patch(
    adapter,
    'HttpAdapter#normalizePath',
    (normalize) => (path) => {
      const pattern = own.translate?.(path) ?? normalize(path);
      own.bound.set(path, pattern);
      return pattern;
    },
    String,
  );
  patterns.set(adapter, own);
  return own;
}

/** Has `translate` give the pattern that the router gets, where it gives one. */
export function translatePatterns(
  adapter: HttpServer,
  translate: (path: string) => string | undefined,
): void {
  patternsOf(adapter).translate = translate;
}

/** The pattern that the router got for each path. The map fills as Nest binds the routes. */
export function boundPatterns(adapter: HttpServer): ReadonlyMap<string, string> {
  return patternsOf(adapter).bound;
}

/** Mounts each middleware at a second spelling of its path too. It still runs once for a request. */
export function respellMiddleware(adapter: HttpServer, respell: (path: string) => string): void {
  patch(adapter, 'HttpAdapter#createMiddlewareFactory', (create) => async (method) => {
    const mount = await create(method);
    return (path, middleware) => {
      const other = respell(path);
      if (other === path) return mount(path, middleware);
      const seen = new WeakSet<HttpRequest>();
      const once = (request: HttpRequest, response: HttpResponse, next: () => void): unknown => {
        if (seen.has(request)) return next();
        seen.add(request);
        return middleware(request, response, next);
      };
      mount(path, once);
      return mount(other, once);
    };
  });
}

/** Runs `check`, which may throw, ahead of Nest's own 404. */
export function beforeNotFound(
  adapter: HttpServer,
  check: (request: HttpRequest, response: HttpResponse) => void,
): void {
  patch(
    adapter,
    'HttpAdapter#setNotFoundHandler',
    (setNotFound) =>
      (notFound: Handler, prefix, ...rest) => {
        const handler: Handler = (request, response, next) => {
          check(request, response);
          return notFound(request, response, next);
        };
        // Early versions of Nest 12 mount it at the prefix as written, where `api` matches no URL.
        return setNotFound(handler, prefix && prefix.replace(/^\/?/, '/'), ...rest);
      },
    () => {},
  );
}

/** Express takes the first route that matches, where the others take the best. */
export function matchBestRoute(adapter: HttpServer, config: ApplicationConfig): void {
  if ('setRouteResolutionStrategy' in config) {
    if (!config.getRouteResolutionStrategy()) config.setRouteResolutionStrategy('specificity');
  } else if (adapter.getType() === 'express') {
    // Nest 11 has no such option. It sets its 404 when all routes are bound.
    patch(
      adapter,
      'HttpAdapter#setNotFoundHandler',
      (setNotFound) =>
        (...args) => {
          sortRoutes(adapter.getInstance().router.stack);
          return setNotFound(...args);
        },
      () => {},
    );
    sorted.add(adapter);
  }
}

/** Whether the router takes the best match, and not the first. */
export function prefersBestRoute(adapter: HttpServer, config: ApplicationConfig): boolean {
  return (
    adapter.getType() !== 'express' ||
    sorted.has(adapter) ||
    config.getRouteResolutionStrategy?.() === 'specificity'
  );
}

/** Nest's routes change places among themselves. Middleware stays where it is. */
function sortRoutes(
  stack: Array<{ route?: { path: string; stack: Array<{ handle: AnyFunction }> } }>,
): void {
  const places = [...stack.keys()].filter(
    (at) => stack[at].route && httpMethodOf(stack[at].route.stack[0].handle),
  );
  const layers = places
    .map((at) => stack[at])
    .toSorted((a, b) => bySpecificity(a.route!.path, b.route!.path));
  places.forEach((at, rank) => (stack[at] = layers[rank]));
}

/**
 * Outside a global prefix, Express and platform-node answer with a page of their own. This answers in
 * its place, after every route, however late that was added.
 */
export function answerLast(
  adapter: HttpServer,
  answer: (request: HttpRequest, response: HttpResponse, error?: unknown) => void,
): void {
  if (adapter.getType() === 'fastify') return;
  const router: { handle: Handler } = adapter.getInstance();
  // With a `done`, the app is mounted in another, which goes on.
  patch(
    router,
    'Router#handle',
    (handle) => (request, response, done) =>
      handle(request, response, done ?? ((error?: unknown) => answer(request, response, error))),
  );
}

/** The pattern by which the adapter's router matched a request. */
export function matchedPattern(request: HttpRequest): string | undefined {
  if (isMiddlewareRoute(dig(request, ['route']))) return undefined;
  const pattern = dig(request, ['routeOptions', 'url']) ?? dig(request, ['route', 'path']);
  // Under a global prefix, this is the route by which Nest answers 404 on Express.
  return typeof pattern === 'string' && pattern !== '*path' ? pattern : undefined;
}
