import { context, metrics, propagation, SpanKind, trace } from '@opentelemetry/api';
import { PrometheusExporter } from '@opentelemetry/exporter-prometheus';
import { MeterProvider } from '@opentelemetry/sdk-metrics';
import {
  InMemorySpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-node';
import { client } from './client.js';
import { freePort } from './ports.mjs';

/** The samples in Prometheus's text format, without the labels that the exporter adds. */
export function samplesOf(text) {
  return [...text.matchAll(/^(reroute\w+)(?:\{(.*)\})? (\S+)$/gm)].map(
    ([, name, pairs = '', value]) => ({
      name,
      labels: Object.fromEntries(
        [...pairs.matchAll(/(\w+)="((?:\\.|[^"\\])*)"/g)]
          .map(([, label, said]) => [label, said])
          .filter(([label]) => !label.startsWith('otel_')),
      ),
      value: Number(value),
    }),
  );
}

/** Registers the real SDK for one test, with the Prometheus exporter on a loopback port. */
export async function prometheus() {
  const port = await freePort();
  const exporter = new PrometheusExporter({ host: '127.0.0.1', port, preventServerStart: true });
  const provider = new MeterProvider({ readers: [exporter] });
  await exporter.startServer();
  metrics.setGlobalMeterProvider(provider);
  onTestFinished(() => (metrics.disable(), provider.shutdown()));
  const { get } = client(port);
  const scrape = async () => (await get('/metrics')).text;
  return {
    scrape,
    /** One metric, as `{ 'label=value label=value': number }` with the labels sorted. */
    async series(metric) {
      const samples = samplesOf(await scrape()).filter(({ name }) => name === metric);
      return Object.fromEntries(samples.map(({ labels, value }) => [keyOf(labels), value]));
    },
  };
}

function keyOf(labels) {
  const pairs = Object.entries(labels).map((pair) => pair.join('='));
  return pairs.toSorted().join(' ');
}

/** Registers a real tracer for one test. `instrument(app)` puts a server span around each request. */
export function tracing() {
  const exporter = new InMemorySpanExporter();
  const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  provider.register();
  onTestFinished(() => {
    for (const api of [trace, context, propagation]) api.disable();
    return provider.shutdown();
  });
  const tracer = provider.getTracer('test');

  // As OpenTelemetry's HTTP instrumentation does it.
  function instrument(app) {
    const server = app.getHttpServer();
    const emit = server.emit.bind(server);
    server.emit = (event, ...args) => {
      if (event !== 'request') return emit(event, ...args);
      const [request, response] = args;
      const parent = propagation.extract(context.active(), request.headers);
      const span = tracer.startSpan(request.method, { kind: SpanKind.SERVER }, parent);
      response.on('close', () => span.end());
      return context.with(trace.setSpan(parent, span), () => {
        for (const emitter of args) context.bind(context.active(), emitter);
        return emit(event, ...args);
      });
    };
  }
  return { tracer, instrument, spans: () => exporter.getFinishedSpans() };
}
