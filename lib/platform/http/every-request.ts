import type { HttpServer } from '@nestjs/common';
import type { HttpRequest, HttpResponse } from './http.js';

/** Runs `step` ahead of routing, with the same request and response that handlers get. */
export function onEveryRequest(
  adapter: HttpServer,
  step: (request: HttpRequest, response: HttpResponse, next: () => void) => void,
): void {
  // Fastify gives middleware Node's own objects, and a hook its own.
  if (adapter.getType() === 'fastify') adapter.getInstance().addHook('onRequest', step);
  else adapter.use(step);
}
