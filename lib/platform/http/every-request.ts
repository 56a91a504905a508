// Runs a function on every request, before routing.
import type { HttpServer } from '@nestjs/common';
import { dig } from '../../util/values.js';
import { underSymbol } from '../use-internals.js';
import type { HttpRequest, HttpResponse } from './http.js';
import { noteMiddlewareRoutes } from './middleware-routes.js';

type EarlyStep = (request: HttpRequest, response: HttpResponse, next: () => void) => void;

/** Runs `step` ahead of routing, with the same request and response that handlers get. */
export function onEveryRequest(adapter: HttpServer, step: EarlyStep): void {
  // Fastify gives middleware Node's own objects, and a hook its own.
  if (adapter.getType() === 'fastify') adapter.getInstance().addHook('onRequest', step);
  else adapter.use(step);
}

/** The same, and ahead of the app's middleware, which may answer. Call it as the app is made. */
export function aheadOfMiddleware(adapter: HttpServer, step: EarlyStep): void {
  onEveryRequest(adapter, step);
  if (adapter.getType() !== 'fastify') return noteMiddlewareRoutes(adapter);
  // Nest has added the hook that runs middleware by now, and Fastify can only add one at the end.
  const fastify = adapter.getInstance();
  fastify.after((error: unknown, done: (error: unknown) => void) => {
    const hooks = dig(underSymbol(fastify, 'Fastify#fastify.hooks'), ['onRequest']);
    if (Array.isArray(hooks)) hooks.unshift(hooks.pop());
    done(error);
  });
}
