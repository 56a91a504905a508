import { Controller, Get, Injectable, Param, UseGuards, UseInterceptors } from '@nestjs/common';
import { Cache, RerouteCache, Timeout } from 'nestjs-reroute';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { map } from 'rxjs';
import { ADAPTERS, gate, serve, times, until } from '../../support/app.js';
import { countOf, outcomeOf, stopClock } from '../../support/overload.js';
import { redisProxy } from '../../support/proxy.js';
import { hasRedis } from '../../support/redis.mjs';
import { redisClient, sharedRedis } from '../../support/targets.js';

const MINUTE = 60_000;
const forever = () => new Promise(() => {});
const fail = () => Promise.reject(new Error('the database is down'));

class Product {
  constructor(readonly run: number) {}
}

/** The instances of one app. Each run of a handler waits for `state.work`. */
function shop() {
  const state = { arrived: 0, runs: 0, work: (_run): unknown => undefined };
  const namespace = randomUUID();
  async function work() {
    const run = ++state.runs;
    await state.work(run);
    return { run };
  }
  @Injectable()
  class Prices {
    @Cache('1h') async plain() {
      return work();
    }
    @Cache('1h') @Timeout('200ms') async timed() {
      return work();
    }
  }
  @Controller()
  @UseGuards({ canActivate: () => ++state.arrived > 0 })
  class Shop {
    constructor(private readonly prices: Prices) {}
    @Get('plain') @Cache('1h') plain() {
      return work();
    }
    @Get('route') @Cache('1h') @Timeout('200ms') route() {
      return work();
    }
    @Get('provider') provider() {
      return this.prices.timed();
    }
    @Get('clock') @Timeout('300ms') clock() {
      return forever();
    }
    @Get('if-error') @Cache({ duration: '1m', staleIfError: '1h' }) ifError() {
      return work();
    }
    @Get('refreshed') @Cache({ duration: '1m', staleWhileRevalidate: '1h' }) refreshed() {
      return work();
    }
    @Get('entities/:id')
    @UseInterceptors({ intercept: (_, next) => next.handle().pipe(map((data) => ({ data }))) })
    @Cache('1h')
    async entity(@Param('id') _id: string) {
      return new Product((await work()).run);
    }
  }
  async function start(options = {}, adapter = 'fastify') {
    const report = vi.fn();
    const server = await serve(adapter, Shop, {
      providers: [Prices],
      options: { namespace, storeTimeout: '10s', errors: { report }, ...options },
    });
    return {
      ...server,
      report,
      prices: server.app.get(Prices),
      cache: server.app.get(RerouteCache),
      /** Sends a request whose client leaves when `leave` is called. */
      async visit(path) {
        const arrived = state.arrived;
        const received = once(server.app.getHttpServer(), 'request');
        const { request } = server.open('GET', path);
        request.end();
        const [, response] = await received;
        await until(() => state.arrived > arrived);
        return { leave: () => (request.destroy(), once(response, 'close')) };
      },
    };
  }
  return { state, start, namespace };
}

describe('one deadline', () => {
  /** The answers to three requests in the order they came, with that of a later deadline of 300 ms. */
  async function race({ get }, state, path) {
    const order = [];
    const arrived = state.arrived;
    const three = times(3, async () => order.push(outcomeOf(await get(path))));
    await until(() => state.arrived === arrived + 3);
    await Promise.all([three, get('/clock').then(() => order.push('clock'))]);
    return order;
  }

  it.each(['route', 'provider'])('ends the wait for a hanging fill of a %s', async (kind) => {
    const { state, start } = shop();
    state.work = forever;
    expect(await race(await start(), state, `/${kind}`)).toEqual(['408', '408', '408', 'clock']);
  });

  it('is when staleIfError answers all who wait', async () => {
    const { state, start } = shop();
    const server = await start({ defaults: { timeout: '200ms' } });
    await server.get('/if-error');
    server.advance(2 * MINUTE);
    state.work = forever;
    expect(await race(server, state, '/if-error')).toEqual(['STALE', 'STALE', 'STALE', 'clock']);
    expect(server.report).toHaveBeenCalledTimes(1);
  });

  it.runIf(hasRedis).each([
    ['/plain', '408'],
    ['/if-error', 'STALE'],
  ])("ends the wait for another instance's fill of %s with %s", async (path, outcome) => {
    const { state, start } = shop();
    const redis = (await sharedRedis()).url;
    const patient = await start({ redis });
    const hurried = await start({ redis, defaults: { timeout: '100ms' } });
    await patient.get('/if-error');
    for (const each of [patient, hurried]) each.advance(2 * MINUTE);
    const { open, opened } = gate();
    state.work = () => opened;
    const filling = patient.get(path);
    await until(() => state.runs === 2);
    expect(outcomeOf(await hurried.get(path))).toBe(outcome);
    open();
    expect((await filling).body).toEqual({ run: 2 });
    expect([outcomeOf(await hurried.get(path)), state.runs]).toEqual(['HIT', 2]);
  });

  it.runIf(hasRedis)('ends the wait for a slow store, and no handler starts after it', async () => {
    const { state, start } = shop();
    const proxy = await redisProxy(await sharedRedis());
    const { get } = await start({ redis: proxy.url });
    const release = proxy.hold('answer', 'mget');
    expect([(await get('/route')).status, state.runs]).toEqual([408, 0]);
    release();
    expect((await get('/route')).body).toEqual({ run: 1 });
  });
});

describe.runIf(hasRedis)('a miss that has waited for the store', () => {
  async function held(adapter?) {
    const { state, start } = shop();
    const proxy = await redisProxy(await sharedRedis());
    // The app's own client, which stays open after the app has closed.
    const server = await start({ redis: redisClient(proxy.url) }, adapter);
    return { ...server, state, release: proxy.hold('answer', 'mget') };
  }

  it.each(ADAPTERS)('starts no handler for a client that has left, on %s', async (adapter) => {
    const { visit, release, cache, state, logger, report, get } = await held(adapter);
    await (await visit('/plain')).leave();
    release();
    await until(() => cache.info().misses === 1);
    expect(state.runs).toBe(0);
    expect((await get('/plain')).body).toEqual({ run: 1 });
    expect([logger.at('error'), report.mock.calls]).toEqual([[], []]);
  });

  it('starts one handler if another client still waits', async () => {
    const { visit, release, state, get } = await held();
    const first = await visit('/plain');
    const second = get('/plain');
    await until(() => state.arrived === 2);
    await first.leave();
    release();
    expect([(await second).body, state.runs]).toEqual([{ run: 1 }, 1]);
  });

  it('starts no handler after the app has closed', async () => {
    const { app, prices, release, state } = await held();
    const call = prices.plain();
    await app.close();
    release();
    await expect(call).rejects.toThrow('The app has been closed');
    expect(state.runs).toBe(0);
  });

  it('starts no refresh after the app has closed', async () => {
    const { state, start, namespace } = shop();
    const { url } = await sharedRedis();
    const proxy = await redisProxy(await sharedRedis());
    const { app, get, advance } = await start({ redis: redisClient(proxy.url) });
    const admin = redisClient(url);
    const locksAre = (count) =>
      until(async () => (await admin.keys(`${namespace}:*:lock:*`)).length === count);
    await get('/refreshed');
    await locksAre(0);
    advance(2 * MINUTE);
    const release = proxy.hold('answer', ':lock:');
    expect(outcomeOf(await get('/refreshed'))).toBe('STALE');
    await locksAre(1);
    await app.close();
    release();
    await locksAre(0);
    expect(state.runs).toBe(1);
  });
});

describe.each(ADAPTERS)('requests that wait for a fill on %s', (adapter) => {
  it('do not try again after it fails, if their clients have left', async () => {
    const { state, start } = shop();
    const { get, visit, cache } = await start({}, adapter);
    const { open, opened } = gate();
    state.work = () => opened.then(fail);
    const first = get('/plain');
    await until(() => state.runs === 1);
    for (let count = 0; count < 3; count++) await (await visit('/plain')).leave();
    open();
    expect((await first).status).toBe(500);
    await until(() => cache.info().misses === 4);
    expect(state.runs).toBe(1);
  });
});

describe('a handler that keeps failing behind a stale entry', () => {
  async function stale(path) {
    const { state, start } = shop();
    const server = await start();
    stopClock(server.app);
    await server.get(path);
    server.advance(2 * MINUTE);
    state.work = fail;
    /** How often the handler runs for 5 stale answers, one after another. */
    async function runsAfter(ms) {
      server.advance(ms);
      const before = state.runs;
      for (let count = 0; count < 5; count++) {
        expect(outcomeOf(await server.get(path))).toBe('STALE');
      }
      return state.runs - before;
    }
    const told = () => [server.logger.at('error').length, server.report.mock.calls.length];
    return { ...server, state, runsAfter, told };
  }

  it('is refreshed after a pause that doubles up to 30 seconds, and is reported once', async () => {
    const { runsAfter, told } = await stale('/refreshed');
    expect(await runsAfter(0)).toBe(1);
    for (const seconds of [1, 2, 4, 8, 16, 30, 30]) {
      expect([seconds, await runsAfter(seconds * 1000 - 1), await runsAfter(1)]).toEqual([
        seconds,
        0,
        1,
      ]);
    }
    expect(told()).toEqual([1, 1]);
  });

  it('is reported again, with a short pause, when it fails after a success', async () => {
    const { runsAfter, told, state, get, advance } = await stale('/refreshed');
    await runsAfter(0);
    await runsAfter(1000);
    state.work = () => {};
    advance(2000);
    await until(async () => outcomeOf(await get('/refreshed')) === 'HIT');
    state.work = fail;
    expect([await runsAfter(2 * MINUTE), await runsAfter(1000)]).toEqual([1, 1]);
    expect(told()).toEqual([2, 2]);
  });

  it('is reported once under staleIfError, where each request tries it', async () => {
    const { runsAfter, told } = await stale('/if-error');
    expect([await runsAfter(0), told()]).toEqual([5, [1, 1]]);
  });
});

describe.runIf(hasRedis)('four instances with a result that cannot be shared', () => {
  it('fill side by side, and warn that each fills its own', async () => {
    const { state, start } = shop();
    const redis = (await sharedRedis()).url;
    const instances = await times(4, () => start({ redis }));
    const ask = (id) => times(4, (n) => instances[n].get(`/entities/${id}`));
    const [first, rest, later] = [gate(), gate(), gate()];
    state.work = (run) => (run === 1 ? first : run <= 4 ? rest : later).opened;

    // Only the first result shows that it cannot be shared. Then the other three run at once.
    const cold = ask(1);
    await until(() => state.arrived === 4 && state.runs === 1);
    first.open();
    await until(() => state.runs === 4, 2500);
    rest.open();
    expect((await cold).map(({ body }) => body.data.run).toSorted()).toEqual([1, 2, 3, 4]);

    const known = ask(2);
    await until(() => state.runs === 8, 2500);
    later.open();
    await known;
    expect([countOf((await ask(2)).map(outcomeOf)), state.runs]).toEqual([{ HIT: 4 }, 8]);

    const warnings = instances.map(({ logger }) => logger.at('warn'));
    expect(Math.max(...warnings.map(({ length }) => length))).toBe(1);
    expect(warnings.flat()).toContainEqual(
      expect.stringContaining('Shop.entity: each instance fills its own cache entry'),
    );
  });
});

it('a cache of 10,000 holds 8,000 small entries with a key and two tags each', async () => {
  @Injectable()
  class Rows {
    runs = 0;
    @Cache({ duration: '1h', key: 'row:{0}', tags: ['owner:{0}', 'shelf:{0}'] })
    async find(id: number) {
      this.runs++;
      return { id };
    }
  }
  @Controller()
  class Report {
    constructor(private readonly rows: Rows) {}
    @Get() async all() {
      for (let id = 0; id < 8000; id++) await this.rows.find(id);
      return { runs: this.rows.runs };
    }
  }
  const { app, get } = await serve('fastify', Report, { providers: [Rows] });
  expect([(await get('/')).body, (await get('/')).body]).toEqual([{ runs: 8000 }, { runs: 8000 }]);
  await app.get(RerouteCache).clear('shelf:7');
  expect((await get('/')).body).toEqual({ runs: 8001 });
});
