import { Controller, Get } from '@nestjs/common';
import { execFileSync } from 'node:child_process';
import { RerouteModule } from 'nestjs-reroute';
import { ADAPTERS, serve } from '../../support/app.js';
import { ownRedis } from '../../support/instances.js';
import { hasRedis } from '../../support/redis.mjs';
import { prometheus, samplesOf } from '../../support/telemetry.js';

@Controller()
class Plain {
  @Get() get() {
    return 'ok';
  }
}

const options = { telemetry: true };

it('loads the API only when telemetry is on, and lets the process exit', () => {
  const said = execFileSync(process.execPath, ['test/fixtures/telemetry-server.mjs'], {
    timeout: 25_000,
  });
  expect(JSON.parse(String(said))).toEqual({
    off: Object.fromEntries(ADAPTERS.map((adapter) => [adapter, false])),
    on: true,
  });
});

describe.each(ADAPTERS)('telemetry on %s', (adapter) => {
  it('records nothing when it is off', async () => {
    const { scrape } = await prometheus();
    expect(await (await serve(adapter, Plain)).statuses('/')).toEqual([200]);
    expect(samplesOf(await scrape())).toEqual([]);
  });

  it('serves without an SDK', async () => {
    expect(await (await serve(adapter, Plain, { options })).statuses('/')).toEqual([200]);
  });

  it('finds an SDK that is registered after the app is made, before it starts', async () => {
    let sdk;
    const module = RerouteModule.forRootAsync({ useFactory: () => options });
    const configure = async () => void (sdk = await prometheus());
    await (await serve(adapter, Plain, { module, configure })).get('/');
    expect(Object.values(await sdk.series('reroute_request_duration_count'))).toEqual([1]);
  });

  it.skipIf(!hasRedis)('shows a store go down and come back, with no request', async () => {
    const { series } = await prometheus();
    const redis = await ownRedis();
    await serve(adapter, Plain, { options: { ...options, redis: redis.url } });
    const shows = (up) =>
      expect
        .poll(() => series('reroute_store_up'), { timeout: 15_000 })
        .toEqual({ 'store=cache': up, 'store=rateLimit': up });
    await shows(1);
    await redis.stop();
    await shows(0);
    await redis.start();
    await shows(1);
  });
});
