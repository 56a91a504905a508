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
  const byMethod = new LRUCache<
    string,
    { candidates: Candidate[]; byPath: Map<string, Candidate[]> }
  >({
    max: 64,
    // At a method's first request, since pages change the order after this finder is made.
    memoMethod(method) {
      const candidates = all.filter(
        ({ route: { origin } }) => origin.method === method || origin.method === 'ALL',
      );
      if (prefersBestRoute(adapter, config)) {
        candidates.sort((a, b) => bySpecificity(a.path, b.path));
      }
      return { candidates, byPath: new Map() };
    },
  });
  return (request) => {
    const { candidates, byPath } = byMethod.get(request.method) ?? byMethod.memo(request.method);
    const mark = request.url.indexOf('?');
    const sent = mark < 0 ? request.url : request.url.slice(0, mark);
    let matching = byPath.get(sent);
    if (!matching) {
      const path = sent.includes('%')
        ? sent
            .split('/')
            .map((part) => unescape(part).replaceAll('/', '%2F'))
            .join('/')
        : sent;
      matching = candidates.filter(({ matcher }) => matcher.test(path));
      // Only a path that is itself a pattern is remembered, so clients cannot fill the map.
      if (matching.some((each) => each.path === sent)) byPath.set(sent, matching);
    }
    // Fastify has matched by now, perhaps by options that only it knows.
    const matched = matching.length === 0 && matchedPattern(request);
    if (matched) matching = candidates.filter(({ path }) => path === matched);
    return matching.find(({ fits }) => fits(request))?.route;
  };
}
