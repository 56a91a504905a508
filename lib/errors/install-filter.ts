import { type HttpServer, NotFoundException } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import type { App } from '../core/model/app.js';
import { type HttpRequest, type HttpResponse, pathOf } from '../platform/http.js';
import { addLastResortFilter, ExecutionContextHost } from '../platform/nest-enhancers.js';
import { CALLBACK, checkOptions, FLAG } from '../util/option-kinds.js';
import { type ErrorOptions, ProblemFilter } from './problem.filter.js';

/** Puts our filter behind the app's own. Call it before routing. */
export function installFilter(app: App, adapter: HttpServer, options: ErrorOptions): ProblemFilter {
  checkOptions('errors', options, { debug: FLAG, format: CALLBACK });
  const filter = new ProblemFilter(app, adapter, options);
  addLastResortFilter(app.get(ApplicationConfig), filter);
  return filter;
}

/** Outside a global prefix, Express and platform-node answer with a page of their own. */
export function answerUnknownUrls(app: App, adapter: HttpServer, filter: ProblemFilter): void {
  if (adapter.getType() === 'fastify' || !app.get(ApplicationConfig).getGlobalPrefix()) return;
  adapter.use((request: HttpRequest, response: HttpResponse) => {
    const error = new NotFoundException(`Cannot ${request.method} ${pathOf(request)}`);
    filter.catch(error, new ExecutionContextHost([request, response]));
  });
}
