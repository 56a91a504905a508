// On Express, Nest binds some middleware as a route, and `request.route` then names its pattern.
import type { HttpServer } from '@nestjs/common';
import { dig, isObject } from '../../util/values.js';
import { patch } from '../use-internals.js';
import type { HttpRequest } from './http.js';

type Bind = (path: string, middleware: Function) => unknown;

const routes = new WeakSet<object>();

/** Notes the routes that only run a module's middleware. Call it before Nest binds that. */
export function noteMiddlewareRoutes(adapter: HttpServer): void {
  const noting =
    (bind: Bind): Bind =>
    (path, middleware) =>
      bind(path, (request: HttpRequest, response: unknown, next: unknown) => {
        const route = dig(request, ['route']);
        if (isObject(route)) routes.add(route);
        return middleware(request, response, next);
      });
  patch(adapter, 'HttpAdapter#createMiddlewareFactory', (create) => (method) => {
    const bind = create(method);
    return typeof bind === 'function' ? noting(bind) : bind.then(noting);
  });
}

export function isMiddlewareRoute(route: unknown): boolean {
  return isObject(route) && routes.has(route);
}
