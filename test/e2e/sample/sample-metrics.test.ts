import { serveMetrics } from '../../../sample/metrics.js';
import { client } from '../../support/client.js';
import { freePort } from '../../support/ports.mjs';
import { launch } from '../../support/process.js';
import { samplesOf } from '../../support/telemetry.js';

const start = (port) =>
  launch(['sample/dist/main.js'], { env: { REDIS_URL: '', METRICS_PORT: String(port) } });

it('serves its metrics on METRICS_PORT alone, and still ends on SIGTERM', async () => {
  const port = await freePort();
  const shop = await start(port);
  onTestFinished(() => shop.stop());
  const { statuses } = client(shop.port);
  expect(await statuses('/products', '/products', '/orders', '/metrics')).toEqual([
    200, 200, 401, 404,
  ]);
  expect(samplesOf((await client(port).get('/metrics')).text)).toEqual(
    expect.arrayContaining([
      {
        name: 'reroute_cache_requests_total',
        labels: { http_route: '/products', outcome: 'hit' },
        value: 1,
      },
      {
        name: 'reroute_refusals_total',
        labels: { http_route: '/orders', policy: '@Requires' },
        value: 1,
      },
    ]),
  );
  expect(await shop.stop('SIGTERM')).not.toContain('SIGKILL');
});

it('does not start with a METRICS_PORT that is no port', async () => {
  vi.stubEnv('METRICS_PORT', 'yes');
  onTestFinished(() => void vi.unstubAllEnvs());
  await expect(serveMetrics()).rejects.toThrow('METRICS_PORT is "yes"');
});
