import { ApplicationConfig } from '@nestjs/core';
import { LRUCache } from 'lru-cache';
import { unescape } from 'node:querystring';
import type { App } from '../../core/model/app.js';
import type { Route } from '../../core/model/planned-route.js';
import { matchedPattern, prefersBestRoute } from '../../platform/http/adapter-routing.js';
import type { HttpRequest } from '../../platform/http/http.js';
import { bySpecificity, patternMatcher } from '../../platform/http/path-patterns.js';
import { variantMatcher } from '../../platform/nest/nest-addresses.js';

interface Candidate {
  readonly route: Route;
  readonly path: string;
  readonly matcher: RegExp;
  readonly fits: (request: HttpRequest) => boolean;
}

/** Finds the route that a request is going to, for parsers, which run before Nest says so. */
export function routeFinder(
  app: App,
  routes: readonly Route[],
): (request: HttpRequest) => Route | undefined {
  const { adapter } = app;
  const config = app.get(ApplicationConfig);
  const all = routes.flatMap((route) =>
    route.origin.paths.map((path): Candidate => ({
      route,
      path,
      matcher: patternMatcher(path),
      fits: variantMatcher(route.origin.controller, route.handler, config),
    })),
  );
  // Node's parser knows a few dozen methods, and a wrapper may pass on any text.
  const byMethod = new LRUCache<string, Candidate[]>({ max: 64 });
  const candidatesFor = (method: string): Candidate[] => {
    let found = byMethod.get(method);
    if (found) return found;
    found = all.filter(
      ({ route: { origin } }) => origin.method === method || origin.method === 'ALL',
    );
    if (prefersBestRoute(adapter, config)) found.sort((a, b) => bySpecificity(a.path, b.path));
    byMethod.set(method, found);
    return found;
  };
  return (request) => {
    const sent = request.url.split('?', 1)[0];
    const path = sent.includes('%')
      ? sent
          .split('/')
          .map((part) => unescape(part).replaceAll('/', '%2F'))
          .join('/')
      : sent;
    // Fastify has matched by now, by options that only it knows.
    const matched = adapter.getType() === 'fastify' ? matchedPattern(request) : undefined;
    return candidatesFor(request.method).find(
      (each) => (each.path === matched || each.matcher.test(path)) && each.fits(request),
    )?.route;
  };
}
