import { type HttpServer, Injectable } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import type { RoutePlan } from '../core/model/route-plan.js';
import { ApiException } from '../errors/api.exception.js';
import {
  beforeNotFound,
  matchBestRoute,
  respellMiddleware,
  translatePatterns,
} from '../platform/http/adapter-routing.js';
import { type HttpRequest, type HttpResponse, pathOf, setHeader } from '../platform/http/http.js';
import { declaredPathOf } from '../platform/nest/nest-metadata.js';
import { Mistake } from '../util/mistake.js';
import { patternFor, percentEncoded, segmentsOfPattern, shapeOf } from './segments.js';
import { UrlTree } from './url-tree.js';

interface Url {
  readonly methods: Set<string>;
  isPage: boolean;
}

/** Makes an app's adapter serve the pages as every other adapter would. */
@Injectable()
export class FileRouter {
  private readonly urls = new UrlTree<Url>();

  constructor(private readonly config: ApplicationConfig) {}

  /** Call it before Nest binds the routes. */
  prepare(routes: readonly RoutePlan[], adapter: HttpServer): void {
    const patterns = new Set(routes.flatMap(({ origin }) => (origin.mount ? origin.paths : [])));
    if (patterns.size === 0) return;
    refuseClashes(routes);
    for (const { origin } of routes) {
      for (const path of origin.paths) {
        const url = this.urls.open(segmentsOfPattern(path), { methods: new Set(), isPage: false });
        url.isPage ||= origin.mount !== undefined;
        url.methods.add(origin.method);
        if (origin.method === 'GET') url.methods.add('HEAD');
      }
    }
    matchBestRoute(adapter, this.config);
    translatePatterns(adapter, (path) =>
      patterns.has(path) ? patternFor(adapter.getType(), path) : undefined,
    );
    // A page is served at its encoded URL, so the middleware for its path must match that too.
    if ([...patterns].some((path) => percentEncoded(path) !== path)) {
      respellMiddleware(adapter, percentEncoded);
    }
    beforeNotFound(adapter, (request, response) => this.checkMethod(request, response));
  }

  /** Throws a 405 if the URL is a page's, and nothing there takes the method. */
  checkMethod(request: HttpRequest, response: HttpResponse): void {
    const url = this.urls.find(pathOf(request));
    if (!url?.isPage || url.methods.has(request.method) || url.methods.has('ALL')) return;
    const allowed = [...url.methods].toSorted().join(', ');
    setHeader(response, 'Allow', allowed);
    throw new ApiException(405, `This URL takes ${allowed}, not ${request.method}`);
  }
}

function isPageItself({ origin, handler }: RoutePlan): boolean {
  return origin.mount !== undefined && declaredPathOf(handler) === '/';
}

function refuseClashes(routes: readonly RoutePlan[]): void {
  const byUrl = new Map<string, RoutePlan[]>();
  for (const route of routes) {
    const { paths, variant, controller, method, mount, label } = route.origin;
    for (const path of paths) {
      const url = `${shapeOf(path)} ${variant}`;
      const others = byUrl.get(url) ?? [];
      const rival = others.find(
        (other) =>
          (other.origin.method === method && (mount ?? other.origin.mount)) ||
          (other.origin.controller !== controller && isPageItself(other) && isPageItself(route)),
      );
      if (rival) {
        throw new Mistake(
          `${rival.origin.label} and ${label} both serve ${path}.`,
          'Merge them, or move one. If you have deleted or moved a source file, delete the compiled output and build again.',
        );
      }
      byUrl.set(url, [...others, route]);
    }
  }
}
