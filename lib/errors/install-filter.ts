import { NotFoundException } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import type { App } from '../core/model/app.js';
import { answerLast } from '../platform/http/adapter-routing.js';
import { pathOf } from '../platform/http/http.js';
import { keepCauses } from '../platform/http/parser-errors.js';
import { addLastResortFilter, ExecutionContextHost } from '../platform/nest/nest-enhancers.js';
import { CALLBACK, checkOptions, FLAG } from '../util/option-kinds.js';
import { type ErrorOptions, ProblemFilter } from './problem.filter.js';

/** Puts our filter behind the app's own. Call it before routing. */
export function installFilter(app: App, options: ErrorOptions): void {
  checkOptions('errors', options, { debug: FLAG, format: CALLBACK, report: CALLBACK });
  const filter = new ProblemFilter(app, app.adapter, options);
  addLastResortFilter(app.get(ApplicationConfig), filter);
  keepCauses(app.adapter);
  answerUnknownUrls(app, filter);
}

/** Nest's own 404 ends at the global prefix. */
function answerUnknownUrls(app: App, filter: ProblemFilter): void {
  if (!app.get(ApplicationConfig).getGlobalPrefix()) return;
  answerLast(app.adapter, (request, response, error) => {
    const cause = error ?? new NotFoundException(`Cannot ${request.method} ${pathOf(request)}`);
    filter.catch(cause, new ExecutionContextHost([request, response]));
  });
}
