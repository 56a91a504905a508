import { Controller, Get, Inject, Injectable, Module, Param, Post } from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import { readFileSync } from 'node:fs';
import {
  Body,
  Cache,
  Consumes,
  Measure,
  Query,
  RateLimit,
  Requires,
  RerouteCache,
  Retry,
  Route,
  Timeout,
  Validate,
} from 'nestjs-reroute';
import { ADAPTERS, gate, serve, times } from '../../support/app.js';
import { folder, page } from '../../support/pages.js';
import { prometheus, samplesOf } from '../../support/telemetry.js';
import { A, auth, B, NO_ID } from '../../support/users.js';

const never = () => new Promise(() => {});

@Injectable()
class Prices {
  @Cache('1m') async of(sku) {
    return sku;
  }
  @RateLimit('1/min') async limited() {}
  @Requires('admin') async secret() {}
  @Timeout('5ms') async slow() {
    await never();
  }
  @Retry({ attempts: 2, delay: '1ms' }) async flaky() {
    throw new RangeError('flaky');
  }
  @Measure() async measured(fails) {
    if (fails) throw new RangeError('for user 7');
  }
}

@Controller()
class Shop {
  constructor(@Inject(Prices) private readonly prices) {}

  @Get('plain/:id') plain() {}
  @Get('quiet') @Route({ log: false }) quiet() {}
  @Get('cached/:id') @Cache({ duration: '1m', staleWhileRevalidate: '1h' }) find() {
    return 'found';
  }
  @Get('admin/:id') @Requires('admin') admin() {}
  @Get('limited/:id') @RateLimit('1/min', { perIp: true }) limited() {}
  @Get('typed') typed(@Query('n', { type: 'int' }) _n) {}
  @Post('json') @Consumes('application/json') json(@Body({ type: 'object' }) _body) {}
  @Post('valid') @Validate({ required: ['name'] }) valid() {}
  @Get('slow') @Timeout('5ms') slow() {
    return never();
  }
  @Get('flaky') @Retry({ attempts: 3, delay: '1ms' }) flaky() {
    throw new RangeError('flaky');
  }
  @Get('measured/:id') @Measure() measured(@Param('id') id) {
    if (id === 'bad') throw new TypeError('for user 7');
  }
  @Get('price/:sku') price(@Param('sku') sku) {
    return this.prices.of(sku);
  }
}

@Module({})
class Wildcard {
  configure(consumer) {
    const middleware = (request, response, next) => {
      const url = request.originalUrl ?? request.url;
      if (url.includes('thrown')) throw new Error('middleware');
      if (!url.includes('ended')) return next();
      response.statusCode = 401;
      response.end();
    };
    consumer.apply(middleware).forRoutes('{*rest}');
  }
}

const answered = (status, route?, method = 'GET') =>
  `http_request_method=${method} http_response_status_code=${status}` +
  (route ? ` http_route=${route}` : '');

describe.each(ADAPTERS)('metrics on %s', (adapter) => {
  async function start({ options = {}, controllers = Shop, ...setup }: any = {}) {
    const sdk = await prometheus();
    const server = await serve(adapter, controllers, {
      providers: [Prices],
      options: { telemetry: true, auth, ...options },
      ...setup,
    });
    const requests = () => sdk.series('reroute_request_duration_count');
    return { ...sdk, ...server, requests, prices: server.app.get(Prices) };
  }

  it('count every request by method, route and status', async () => {
    const { statuses, post, send, requests } = await start();
    await statuses('/plain/1', '/plain/2?q=1', '/quiet', '/admin/1', '/flaky', '/nope');
    await post('/json', {});
    await send('HEAD', '/plain/1');
    await send('PROPFIND', '/nope');
    expect(await requests()).toEqual({
      [answered(200, '/plain/:id')]: 2,
      [answered(200, '/quiet')]: 1,
      [answered(401, '/admin/:id')]: 1,
      [answered(500, '/flaky')]: 1,
      [answered(404)]: 1,
      [answered(201, '/json', 'POST')]: 1,
      [answered(200, '/plain/:id', 'HEAD')]: 1,
      [answered(404, undefined, '_OTHER')]: 1,
    });
  });

  it('count what middleware answers, and never take its pattern for a route', async () => {
    const { statuses, requests } = await start({ imports: [Wildcard] });
    expect(await statuses('/nope', '/ended', '/thrown')).toEqual([404, 401, 500]);
    expect(await requests()).toEqual({
      [answered(404)]: 1,
      [answered(401)]: 1,
      [answered(500)]: 1,
    });
  });

  it('count a request whose client left', async () => {
    const entered = gate();
    @Controller()
    class Held {
      @Get('held') held() {
        entered.open();
        return never();
      }
    }
    const { open, requests } = await start({ controllers: Held });
    const { request } = open('GET', '/held');
    request.end();
    await entered.opened;
    request.destroy();
    await expect.poll(requests).toEqual({ [answered(499, '/held')]: 1 });
  });

  it('name a route with its prefix, module path and version, and a page by its folder', async () => {
    @Controller({ path: 'cats', version: ['1', '2'] })
    class Cats {
      @Get(':id') find() {}
    }
    @Module({ controllers: [Cats] })
    class Pets {}
    const { statuses, requests } = await start({
      imports: [Pets, RouterModule.register([{ path: 'pets', module: Pets }]), Wildcard],
      options: { routes: folder({ 'users/[id]/page.ts': page('user') }) },
      configure: (app) =>
        void app.setGlobalPrefix('api', { exclude: ['quiet'] }).enableVersioning(),
    });
    await statuses('/api/v1/pets/cats/1', '/api/v2/pets/cats/2', '/api/users/3', '/quiet');
    expect(await requests()).toEqual({
      [answered(200, '/api/v1/pets/cats/:id')]: 1,
      [answered(200, '/api/v2/pets/cats/:id')]: 1,
      [answered(200, '/api/users/:id')]: 1,
      [answered(200, '/quiet')]: 1,
    });
  });

  it('change no response', async () => {
    const [on, off] = [await start(), await serve(adapter, Shop, { providers: [Prices] })];
    const seen = ({ status, headers, text }) => [status, Object.keys(headers), text.length];
    for (const path of ['/plain/1', '/cached/1', '/cached/1', '/typed', '/flaky', '/nope']) {
      expect(seen(await on.get(path))).toEqual(seen(await off.get(path)));
    }
  });

  it("are in seconds, with OpenTelemetry's buckets", async () => {
    const { get, scrape } = await start();
    await get('/measured/1');
    const text = await scrape();
    for (const metric of ['reroute_request_duration', 'reroute_call_duration']) {
      expect(text).toContain(`# UNIT ${metric} s\n`);
      const buckets = samplesOf(text).filter(({ name }) => name === `${metric}_bucket`);
      expect(buckets.map(({ labels }) => labels.le).join(' ')).toBe(
        '0.005 0.01 0.025 0.05 0.075 0.1 0.25 0.5 0.75 1 2.5 5 7.5 10 +Inf',
      );
    }
  });

  it('count each outcome of the cache once, and no refresh', async () => {
    const { statuses, get, advance, series } = await start();
    await statuses('/cached/1', '/cached/1', '/cached/1', ['/cached/1', NO_ID]);
    await statuses('/price/a', '/price/a');
    advance(61_000);
    expect((await get('/cached/1')).headers['x-cache']).toBe('STALE');
    expect(await series('reroute_cache_requests_total')).toEqual({
      'http_route=/cached/:id outcome=miss': 1,
      'http_route=/cached/:id outcome=hit': 2,
      'http_route=/cached/:id outcome=stale': 1,
      'http_route=/cached/:id outcome=bypass': 1,
      'code_function_name=Prices.of outcome=miss': 1,
      'code_function_name=Prices.of outcome=hit': 1,
    });
  });

  it('give the hits and misses of one route or method, without telemetry too', async () => {
    const { app, statuses } = await serve(adapter, Shop, { providers: [Prices] });
    await statuses('/cached/1', '/cached/1', '/cached/1', '/price/a', '/price/b', '/price/a');
    const cache = app.get(RerouteCache);
    expect(cache.info('Shop.find')).toEqual({ hits: 2, misses: 1 });
    expect(cache.info('Prices.of')).toEqual({ hits: 1, misses: 2 });
    expect(cache.info()).toMatchObject({ hits: 3, misses: 3 });
  });

  it('count refusals by policy', async () => {
    const { statuses, post, prices, series } = await start();
    await statuses('/admin/1', ['/admin/1', B], ['/admin/1', A], '/limited/1', '/limited/1');
    await statuses('/typed?n=x', '/nope', '/flaky');
    await post('/json', 'a', { 'content-type': 'text/plain' });
    await post('/valid', { count: 'x' });
    await prices.limited();
    await Promise.allSettled([prices.limited(), prices.secret()]);
    expect(await series('reroute_refusals_total')).toEqual({
      'http_route=/admin/:id policy=@Requires': 2,
      'http_route=/limited/:id policy=@RateLimit': 1,
      'http_route=/typed policy=parameters': 1,
      'http_route=/json policy=@Consumes': 1,
      'http_route=/valid policy=@Validate': 1,
      'code_function_name=Prices.limited policy=@RateLimit': 1,
      'code_function_name=Prices.secret policy=@Requires': 1,
    });
  });

  it('count retries and timeouts', async () => {
    const { statuses, prices, series } = await start();
    expect(await statuses('/flaky', '/slow')).toEqual([500, 408]);
    await Promise.allSettled([prices.flaky(), prices.slow()]);
    expect(await series('reroute_retries_total')).toEqual({
      'http_route=/flaky': 2,
      'code_function_name=Prices.flaky': 1,
    });
    expect(await series('reroute_timeouts_total')).toEqual({
      'http_route=/slow': 1,
      'code_function_name=Prices.slow': 1,
    });
  });

  it("count measured calls, with a failure's class", async () => {
    const { statuses, prices, series } = await start();
    await statuses('/measured/1', '/measured/2', '/measured/bad');
    await Promise.allSettled([prices.measured(false), prices.measured(true)]);
    expect(await series('reroute_call_duration_count')).toEqual({
      'http_route=/measured/:id': 2,
      'error_type=TypeError http_route=/measured/:id': 1,
      'code_function_name=Prices.measured': 1,
      'code_function_name=Prices.measured error_type=RangeError': 1,
    });
  });

  it("have the names and labels of the manual's three queries", async () => {
    const { statuses, scrape } = await start();
    await statuses('/cached/1', '/cached/1', '/admin/1');
    const samples = samplesOf(await scrape());
    const queries = readFileSync('docs/logging.md', 'utf8').match(/^.*\brate\(reroute_.*$/gm);
    expect(queries).toHaveLength(3);
    for (const query of queries) {
      const labels = [...query.matchAll(/by \((.*?)\)|\{(\w+)=/g)].flatMap(([, by, matched]) =>
        (by ?? matched).split(', '),
      );
      for (const metric of query.match(/reroute_\w+/g)) {
        const sample = samples.find(({ name }) => name === metric);
        expect(Object.keys(sample?.labels ?? {}), metric).toEqual(expect.arrayContaining(labels));
      }
    }
  });

  it.each([
    [200, 'no middleware', []],
    [1000, 'wildcard middleware', [Wildcard]],
  ])('gain no series from %i distinct URLs, with %s', async (urls, _, imports) => {
    const routes = folder({ 'files/[...path]/page.ts': page('file') });
    const { get, post, scrape, requests } = await start({ imports, options: { routes } });
    const stems = ['plain', 'cached', 'admin', 'limited', 'price', 'files/a', 'nope', 'ended'];
    const round = (n) =>
      Promise.all([
        ...[...stems, 'thrown'].map((stem) => get(`/${stem}/private-${n}?q=private-${n}`, B)),
        post(`/files/private-${n}`, {}),
      ]);
    const names = async () =>
      samplesOf(await scrape()).map(({ name, labels }) => name + JSON.stringify(labels));
    await round('a');
    await round('b');
    const before = await names();
    for (let batch = 0; batch < urls / 50; batch++) await times(5, (n) => round(batch * 5 + n));
    expect(await requests()).toMatchObject({ [answered(200, '/plain/:id')]: 2 + urls / 10 });
    expect(await names()).toEqual(before);
    expect(before.join()).not.toMatch(/private|key-b|127\.0\.0\.1/);
  });
});
