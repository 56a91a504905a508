// Reports and answers the failure of a file or stream that a handler sends.
import type { StreamableFile } from '@nestjs/common';
import type { App } from '../core/model/app.js';
import { Log } from '../core/model/log.js';
import { Exchange } from '../core/request/exchange.js';
import { Faults } from '../core/request/faults.js';
import {
  breakOf,
  breakOff,
  clientHasLeft,
  finalStatusOf,
  hasBegun,
  whenOver,
} from '../platform/http/connection.js';
import { hasOwn, onDownload, watchPipes } from '../platform/http/downloads.js';
import { onEveryRequest } from '../platform/http/every-request.js';
import { type HttpResponse, rawResponse, requestOf } from '../platform/http/http.js';
import type { Raise } from '../platform/parsers/parser-errors.js';
import { contain } from '../util/attempt.js';
import { dropBodyHeaders } from './problem.filter.js';

/** Reports a server fault when a stream that a handler returned fails. */
export function watchDownloads(app: App, raise: Raise): void {
  onDownload(app.adapter, (response, file) => {
    reportBreak(app, response);
    if (file && !hasOwn(file, 'errorHandler')) answerFailure(app, file, response, raise);
  });
}

/** The same for a stream that a handler pipes itself. This adds work to every request. */
export function watchPipedDownloads(app: App): void {
  onEveryRequest(app.adapter, (_request, response, next) => {
    watchPipes(response);
    rawResponse(response).once('pipe', () => reportBreak(app, response));
    next();
  });
}

/** The app may answer a missing file with a 404, so only the final status can tell a fault. */
function reportBreak(app: App, response: HttpResponse): void {
  whenOver(response, () => {
    const broken = breakOf(response);
    if (!broken || finalStatusOf(response) < 500) return;
    app.get(Faults).ofResponse(Exchange.open(app, requestOf(response), response), broken.error);
  });
}

/** Does what Fastify does. The other adapters would blame the client with a bare 400. */
function answerFailure(app: App, file: StreamableFile, response: HttpResponse, raise: Raise): void {
  file.setErrorHandler((error) => {
    if (clientHasLeft(response)) return;
    if (hasOwn(file, 'errorLogger')) {
      contain(
        () => file.errorLogger(error),
        (failure) => app.get(Log).error('The error logger of a StreamableFile failed', failure),
      );
    }
    // Every byte has been handed over, and only closing the source failed.
    if (file.getStream().readableEnded) return void rawResponse(response).end();
    if (hasBegun(response)) return breakOff(response, error);
    dropBodyHeaders(response, 500);
    raise(error, requestOf(response), response);
  });
}
