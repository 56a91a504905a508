import { NotFoundException } from '@nestjs/common';
import { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import type { App } from '../core/model/app.js';
import { Exchange } from '../core/request/exchange.js';
import { Faults } from '../core/request/faults.js';
import { answerLast } from '../platform/http/adapter-routing.js';
import { finalStatusOf, whenOver } from '../platform/http/connection.js';
import { type HttpResponse, isHttpCall, pathOf } from '../platform/http/http.js';
import { watchErrorHandler } from '../platform/parsers/parser-errors.js';
import {
  addLastResortFilter,
  ExecutionContextHost,
  watchFilters,
} from '../platform/nest/nest-enhancers.js';
import { CALLBACK, checkOptions, FLAG } from '../util/option-kinds.js';
import { watchDownloads, watchPipedDownloads } from './download-faults.js';
import type { ErrorOptions } from './error-bodies.js';
import { ProblemFilter } from './problem.filter.js';

/** Installs our filter as the fallback after the app's own filters. Call it before routing. */
export function installFilter(app: App, options: ErrorOptions): void {
  checkOptions('errors', options, { debug: FLAG, format: CALLBACK, report: CALLBACK });
  if (options.report) {
    reportForOwnFilters(app);
    watchPipedDownloads(app);
  }
  const filter = new ProblemFilter(app, app.adapter, options);
  addLastResortFilter(app.get(ApplicationConfig), filter);
  watchDownloads(app, watchErrorHandler(app.adapter));
  answerUnknownUrls(app, filter);
}

/** Only the status that the app's filter sends can say whether an error was the server's fault. */
function reportForOwnFilters(app: App): void {
  watchFilters(app.get(ApplicationConfig), app.get(ModulesContainer), (error, host) => {
    if (!isHttpCall(host)) return;
    const response: HttpResponse = host.getArgByIndex(1);
    const exchange = Exchange.open(app, host.getArgByIndex(0), response);
    whenOver(response, () => {
      if (finalStatusOf(response) >= 500) app.get(Faults).ofFilter(exchange, error);
    });
  });
}

/** Nest's own 404 handler covers only the URLs under the global prefix. */
function answerUnknownUrls(app: App, filter: ProblemFilter): void {
  if (!app.get(ApplicationConfig).getGlobalPrefix()) return;
  answerLast(app.adapter, (request, response, error) => {
    const cause = error ?? new NotFoundException(`Cannot ${request.method} ${pathOf(request)}`);
    filter.catch(cause, new ExecutionContextHost([request, response, undefined]));
  });
}
