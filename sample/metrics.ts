/** Serves Prometheus's `/metrics` on loopback, if `METRICS_PORT` is set. Call it before the app starts. */
export async function serveMetrics(): Promise<void> {
  const { METRICS_PORT } = process.env;
  if (!METRICS_PORT) return;
  const port = Number(METRICS_PORT);
  // Given 0 or no number, the exporter would quietly take its default port.
  if (!Number.isInteger(port) || port < 1 || port > 65_535) {
    throw new Error(`METRICS_PORT is "${METRICS_PORT}". Set it to a port from 1 to 65535.`);
  }

  const { metrics } = await import('@opentelemetry/api');
  const { PrometheusExporter } = await import('@opentelemetry/exporter-prometheus');
  const { MeterProvider } = await import('@opentelemetry/sdk-metrics');
  const exporter = new PrometheusExporter({ host: '127.0.0.1', port, preventServerStart: true });
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [exporter] }));
  await exporter.startServer();
}
