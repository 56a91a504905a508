import { Controller, Get, Inject, Injectable, Post } from '@nestjs/common';
import { Body, Cache, RateLimit, Requires, Retry } from 'nestjs-reroute';
import { ADAPTERS, serve, times, until } from '../../support/app.js';
import { tracing } from '../../support/telemetry.js';
import { auth, NO_ID } from '../../support/users.js';

@Injectable()
class Rates {
  @Retry({ attempts: 2, delay: '1ms' }) async flaky() {
    throw new RangeError('flaky');
  }
}

@Controller()
class Shop {
  constructor(@Inject(Rates) private readonly rates) {}

  @Get('plain/:id') plain() {}
  @Get('cached/:id') @Cache({ duration: '1m', staleWhileRevalidate: '1h' }) cached() {
    return 'found';
  }
  @Get('admin') @Requires('admin') admin() {}
  @Get('limited') @RateLimit('1/min') limited() {}
  @Post('typed') typed(@Body({ type: 'object' }) _body) {}
  @Get('flaky') @Retry({ attempts: 3, delay: '1ms' }) flaky() {
    throw new RangeError('flaky');
  }
  @Get('rates') viaProvider() {
    return this.rates.flaky();
  }
}

const eventsOf = (span) => span.events.map(({ name }) => name);

describe.each(ADAPTERS)('an active span on %s', (adapter) => {
  async function start({ telemetry = true, instrumented = true } = {}) {
    const { instrument, spans, tracer } = tracing();
    const server = await serve(adapter, Shop, {
      providers: [Rates],
      options: { telemetry, auth },
      configure: instrumented ? instrument : undefined,
    });
    const ended = async (count) => (await until(() => spans().length >= count), spans());
    return { ...server, ended, spans, tracer };
  }

  it("gets the route, stays in the caller's trace, and is the only span", async () => {
    const { get, ended } = await start();
    const traceId = 'ab'.repeat(16);
    await get('/plain/7?q=1', { traceparent: `00-${traceId}-${'cd'.repeat(8)}-01` });
    await get('/nope');
    const spans = await ended(2);
    expect(spans.map((span) => span.attributes)).toEqual([{ 'http.route': '/plain/:id' }, {}]);
    expect(spans[0].spanContext().traceId).toBe(traceId);
  });

  it("gets the cache's outcome", async () => {
    const { statuses, advance, ended } = await start();
    await statuses('/cached/1', '/cached/1', ['/cached/1', NO_ID]);
    advance(61_000);
    await statuses('/cached/1');
    const outcomes = (await ended(4)).map((span) => span.attributes['reroute.cache.outcome']);
    expect(outcomes).toEqual(['miss', 'hit', 'bypass', 'stale']);
  });

  it('gets an event for each refusal, also after a body was read', async () => {
    const { statuses, post, ended } = await start();
    await statuses('/admin', '/limited', '/limited');
    await post('/typed', []);
    const refusal = (policy) => [{ name: 'reroute.refusal', attributes: { policy } }];
    expect((await ended(4)).map((span) => span.events)).toMatchObject([
      refusal('@Requires'),
      [],
      refusal('@RateLimit'),
      refusal('parameters'),
    ]);
  });

  it('gets an event for each of its own retries, among concurrent requests', async () => {
    const { get, ended } = await start();
    const events = {
      '/flaky': ['reroute.retry', 'reroute.retry'],
      '/rates': ['reroute.retry'],
      '/admin': ['reroute.refusal'],
    };
    await times(30, (n) => get(Object.keys(events)[n % 3]));
    const spans = await ended(30);
    expect(spans).toHaveLength(30);
    for (const span of spans) expect(eventsOf(span)).toEqual(events[span.attributes['http.route']]);
  });

  it("gets a provider's retries outside a request, and is not started for one", async () => {
    const { app, statuses, tracer, spans } = await start({ instrumented: false });
    await statuses('/plain/1', '/flaky');
    await tracer.startActiveSpan('job', async (span) => {
      await expect(app.get(Rates).flaky()).rejects.toThrow('flaky');
      span.end();
    });
    expect((await until(() => spans().length && spans())).map(eventsOf)).toEqual([
      ['reroute.retry'],
    ]);
  });

  it('gets nothing when telemetry is off', async () => {
    const { get, ended } = await start({ telemetry: false });
    await get('/flaky');
    expect((await ended(1)).map((span) => [span.attributes, span.events])).toEqual([[{}, []]]);
  });
});
