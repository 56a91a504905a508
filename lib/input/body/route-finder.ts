import { ApplicationConfig } from '@nestjs/core';
import { LRUCache } from 'lru-cache';
import type { App } from '../../core/model/app.js';
import type { RoutePlan } from '../../core/model/route-plan.js';
import {
  boundPatterns,
  matchedPattern,
  prefersBestRoute,
} from '../../platform/http/adapter-routing.js';
import type { HttpRequest } from '../../platform/http/http.js';
import { bySpecificity, pathMatcher, spellingsOf } from '../../platform/http/path-patterns.js';
import { variantMatcher } from '../../platform/nest/nest-addresses.js';

interface Candidate {
  readonly route: RoutePlan;
  /** As the router got it. */
  readonly pattern: string;
  readonly fits: (request: HttpRequest) => boolean;
}

/** The candidates whose path a request has, the router's choice first. */
type Lookup = (request: HttpRequest) => readonly Candidate[];

/** Finds the route that a request is going to, for parsers, which run before Nest says so. */
export function routeFinder(
  app: App,
  routes: readonly RoutePlan[],
): (request: HttpRequest) => RoutePlan | undefined {
  const { adapter } = app;
  const config = app.get(ApplicationConfig);
  const bound = boundPatterns(adapter);
  const candidatesOf = (route: RoutePlan): Candidate[] =>
    route.origin.paths.map((path) => ({
      route,
      pattern: bound.get(path) ?? path,
      fits: variantMatcher(route.origin.controller, route.handler, config),
    }));
  // Node's parser knows a few dozen methods, and a wrapper may pass on any text.
  const byMethod = new LRUCache<string, Lookup>({
    max: 64,
    // At a method's first request, since Nest binds the routes after this finder is made.
    memoMethod(method) {
      const candidates = routes
        .filter(({ origin }) => origin.method === method || origin.method === 'ALL')
        .flatMap(candidatesOf);
      if (adapter.getType() === 'fastify') return afterRouting(candidates);
      if (prefersBestRoute(adapter, config)) {
        candidates.sort((a, b) => bySpecificity(a.pattern, b.pattern));
      }
      return beforeRouting(app, candidates);
    },
  });
  return (request) => {
    const lookup = byMethod.get(request.method) ?? byMethod.memo(request.method);
    return lookup(request).find(({ fits }) => fits(request))?.route;
  };
}

/** Fastify's router has chosen before a parser runs. */
function afterRouting(candidates: readonly Candidate[]): Lookup {
  const byPattern = new Map<string | undefined, Candidate[]>();
  for (const each of candidates) {
    byPattern.set(each.pattern, [...(byPattern.get(each.pattern) ?? []), each]);
  }
  return (request) => byPattern.get(matchedPattern(request)) ?? [];
}

function beforeRouting({ adapter }: App, candidates: readonly Candidate[]): Lookup {
  const matchers = candidates.map(({ pattern }) => pathMatcher(adapter, pattern));
  const byPath = new Map<string, Candidate[]>();
  return ({ url }) => {
    const mark = url.indexOf('?');
    const sent = mark < 0 ? url : url.slice(0, mark);
    const known = byPath.get(sent);
    if (known) return known;
    const paths = spellingsOf(adapter, sent);
    const matching = candidates.filter((_, at) => paths.some((path) => matchers[at].test(path)));
    // Only a path that is itself a pattern is remembered, so clients cannot fill the map.
    if (matching.some(({ pattern }) => pattern === sent)) byPath.set(sent, matching);
    return matching;
  };
}
