import { type HttpServer, Injectable } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { type HttpRequest, type HttpResponse, pathOf, setHeader } from '../core/http.js';
import { Mistake } from '../core/mistake.js';
import { keys } from '../core/nest-internals.js';
import type { Route } from '../core/route.js';
import { ApiException } from '../errors/api.exception.js';
import { patternFor, segmentsOfPattern, shapeOf } from './segments.js';
import { UrlTree } from './url-tree.js';

type Handler = (request: HttpRequest, response: HttpResponse, next: unknown) => unknown;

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
  prepare(routes: readonly Route[], adapter: HttpServer): void {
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
    // Express takes the first route that matches, where the others take the best.
    if (!this.config.getRouteResolutionStrategy()) {
      this.config.setRouteResolutionStrategy('specificity');
    }

    const normalize = adapter.normalizePath?.bind(adapter) ?? String;
    adapter.normalizePath = (path) =>
      patterns.has(path) ? patternFor(adapter.getType(), path) : normalize(path);
    const setNotFound = adapter.setNotFoundHandler?.bind(adapter);
    adapter.setNotFoundHandler = (notFound: Handler, ...rest) => {
      const handler: Handler = (request, response, next) => {
        this.checkMethod(request, response);
        return notFound(request, response, next);
      };
      return setNotFound?.(handler, ...rest);
    };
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

function isPageItself({ origin, handler }: Route): boolean {
  return origin.mount !== undefined && Reflect.getMetadata(keys.PATH_METADATA, handler) === '/';
}

function refuseClashes(routes: readonly Route[]): void {
  const byUrl = new Map<string, Route[]>();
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
          'Merge them, or move one. If one has no source any longer, delete the compiled output.',
        );
      }
      byUrl.set(url, [...others, route]);
    }
  }
}
