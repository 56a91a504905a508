import type { HttpServer } from '@nestjs/common';
import type { Attributes, ObservableResult, Span } from '@opentelemetry/api';
import type { App } from '../core/model/app.js';
import { Exchange } from '../core/request/exchange.js';
import { matchedPattern } from '../platform/http/adapter-routing.js';
import { finalStatusOf, whenOver } from '../platform/http/connection.js';
import { watchPipes } from '../platform/http/downloads.js';
import { aheadOfMiddleware } from '../platform/http/every-request.js';
import type { HttpRequest, HttpResponse } from '../platform/http/http.js';
import { beforeHeaders } from '../platform/http/sent-response.js';
import { loadOpenTelemetry } from '../util/optional-peer.js';
import { dig } from '../util/values.js';
import { Instruments } from './instruments.js';

/** Any other is recorded as `_OTHER`, as the conventions have it. */
const METHODS = new Set('CONNECT DELETE GET HEAD OPTIONS PATCH POST PUT QUERY TRACE'.split(' '));

/** @internal One app's metrics. The app brings the SDK and the exporter. */
export class Telemetry {
  private readonly api = loadOpenTelemetry('The telemetry option');
  private instruments?: Instruments;
  stop?: () => void;

  constructor(private readonly app: App) {}

  /** A meter that is taken before the app has set up its SDK records nothing, ever. */
  start(storesOf: () => Promise<Record<string, string>>): void {
    const meter = this.api.metrics.getMeter('nestjs-reroute');
    this.app.observer = this.instruments = new Instruments(meter, this.api.trace);
    const up = meter.createObservableGauge('reroute.store.up', {
      description: 'Whether a store answers',
    });
    const observe = async (result: ObservableResult): Promise<void> => {
      for (const [store, status] of Object.entries(await storesOf())) {
        result.observe(Number(status === 'healthy'), { store });
      }
    };
    up.addCallback(observe);
    this.stop = () => up.removeCallback(observe);
  }

  timeRequests(adapter: HttpServer): void {
    const { trace } = this.api;
    aheadOfMiddleware(adapter, (request, response, next) => {
      const started = performance.now();
      const span = trace.getActiveSpan();
      if (span?.isRecording()) this.describe(span, request, response);
      watchPipes(response);
      whenOver(response, () => {
        const attributes: Attributes = {
          'http.request.method': METHODS.has(request.method) ? request.method : '_OTHER',
          'http.response.status_code': finalStatusOf(response),
        };
        const route = patternOfRequest(request);
        if (route) attributes['http.route'] = route;
        this.instruments?.requests.record((performance.now() - started) / 1000, attributes);
      });
      next();
    });
  }

  /** Gives the span its route as the headers leave: it is known then, and the span has not ended. */
  private describe(span: Span, request: HttpRequest, response: HttpResponse): void {
    // The API cannot read a span. The SDK's spans show their kind and name.
    const { SERVER } = this.api.SpanKind;
    const isServers = (dig(span, ['kind']) ?? SERVER) === SERVER;
    const firstName = dig(span, ['name']);
    beforeHeaders(response, () => {
      const route = patternOfRequest(request);
      if (!route) return;
      span.setAttribute('http.route', route);
      // A name that the app has given it since then stays.
      if (!isServers || dig(span, ['name']) !== firstName) return;
      span.updateName(`${METHODS.has(request.method) ? request.method : 'HTTP'} ${route}`);
    });
  }
}

function patternOfRequest(request: HttpRequest): string | undefined {
  return Exchange.ofRequest(request)?.pattern ?? matchedPattern(request);
}
