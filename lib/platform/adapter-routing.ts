// The adapters offer no hook on how a route is bound or on a URL that none matched.

import type { HttpServer } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { dig } from '../util/values.js';
import type { HttpRequest, HttpResponse } from './http.js';

type Handler = (request: HttpRequest, response: HttpResponse, next: unknown) => unknown;

/** Has `translate` give the pattern that the router gets, where it gives one. */
export function translatePatterns(
  adapter: HttpServer,
  translate: (path: string) => string | undefined,
): void {
  const normalize = adapter.normalizePath?.bind(adapter) ?? String;
  adapter.normalizePath = (path) => translate(path) ?? normalize(path);
}

/** Runs `check`, which may throw, ahead of Nest's own 404. */
export function beforeNotFound(
  adapter: HttpServer,
  check: (request: HttpRequest, response: HttpResponse) => void,
): void {
  const setNotFound = adapter.setNotFoundHandler?.bind(adapter);
  adapter.setNotFoundHandler = (notFound: Handler, ...rest) => {
    const handler: Handler = (request, response, next) => {
      check(request, response);
      return notFound(request, response, next);
    };
    return setNotFound?.(handler, ...rest);
  };
}

/** Express takes the first route that matches, where the others take the best. */
export function matchBestRoute(config: ApplicationConfig): void {
  if (!config.getRouteResolutionStrategy()) config.setRouteResolutionStrategy('specificity');
}

/** The pattern by which the adapter's router matched a request. */
export function matchedPattern(request: HttpRequest): string | undefined {
  const pattern = dig(request, ['routeOptions', 'url']) ?? dig(request, ['route', 'path']);
  // Under a global prefix, this is the route by which Nest answers 404 on Express.
  return typeof pattern === 'string' && pattern !== '*path' ? pattern : undefined;
}
