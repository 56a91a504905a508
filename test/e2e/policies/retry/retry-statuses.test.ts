import { Controller, Get, HttpException, Injectable } from '@nestjs/common';
import createError from 'http-errors';
import { ApiException, Retry, Timeout } from 'nestjs-reroute';
import { refusal, serve, until } from '../../../support/app.js';
import { nothing } from '../../../support/boot.js';
import { stopClock } from '../../../support/overload.js';

const errorWith = (fields) => Object.assign(new Error('The upstream call failed'), fields);

/** An error that holds the response, in the shape that each HTTP client gives it. */
const CLIENTS = {
  axios: (status, headers = {}) => errorWith({ status, response: { status, headers } }),
  got: (statusCode, headers = {}) => errorWith({ response: { statusCode, headers } }),
  ky: (status, headers = {}) => errorWith({ response: new Response(null, { status, headers }) }),
};
const upstream = CLIENTS.axios;

describe.each(['route', 'provider'])('@Retry on a %s', (kind) => {
  /** An app whose work always throws `error`. `run` sends one request. */
  async function start(options, error, timeout?) {
    const work = vi.fn(() => Promise.reject(error));
    const on = (where, decorator) => (where === kind && decorator) || nothing;
    const retry = () => Retry({ delay: '1ms', backoff: 1, jitter: false, ...options });
    @Injectable()
    class Rates {
      @on('provider', timeout && Timeout(timeout)) @on('provider', retry()) async load() {
        return work();
      }
    }
    @Controller()
    class Shop {
      constructor(private readonly rates: Rates) {}
      @Get() @on('route', timeout && Timeout(timeout)) @on('route', retry()) get() {
        return this.rates.load();
      }
    }
    const server = await serve('fastify', Shop, { providers: [Rates] });
    const pauses = () =>
      server.logger
        .at('warn')
        .flatMap((line) => /(?<=next is in )\d+/.exec(line)?.map(Number) ?? []);
    async function run() {
      const { status } = await server.get('/');
      return { status, runs: work.mock.calls.length, pauses: pauses() };
    }
    return { ...server, work, run };
  }
  const outcome = async (options, error, timeout?) => (await start(options, error, timeout)).run();

  describe.each(Object.entries(CLIENTS))('with an error of %s', (_, failure) => {
    it('does not retry a 404, and retries a 503', async () => {
      expect((await outcome({}, failure(404))).runs).toBe(1);
      expect((await outcome({}, failure(503))).runs).toBe(3);
    });

    it('retries a listed 429 after its Retry-After', async () => {
      const error = failure(429, { 'retry-after': '0.02' });
      expect(await outcome({ statuses: [429] }, error)).toMatchObject({
        runs: 3,
        pauses: [20, 20],
      });
    });
  });

  it.each([
    ["a listed status of the app's own", new HttpException('Busy', 429), 3],
    ['a listed status of http-errors', createError(429), 3],
    ["another 4xx of the app's own", new HttpException('Gone', 404), 1],
    ["another 4xx of a client's", upstream(404), 1],
    ['a 5xx that is not listed', upstream(502), 3],
    ['an error with no status', new Error('reset'), 3],
  ])('with statuses, decides on %s', async (_, error, runs) => {
    expect((await outcome({ statuses: [429, 503] }, error)).runs).toBe(runs);
  });

  it("lets `when` pick a client's 4xx, but not the app's own, and refuse a listed status", async () => {
    expect((await outcome({ when: () => true }, upstream(409))).runs).toBe(3);
    expect((await outcome({ when: () => true }, new HttpException('Taken', 409))).runs).toBe(1);
    expect((await outcome({ when: () => false, statuses: [429] }, upstream(429))).runs).toBe(1);
  });

  it('answers with the last error when a listed status does not end', async () => {
    const error = new ApiException(429, 'Busy', { headers: { 'Retry-After': '0.02' } });
    expect(await outcome({ statuses: [429] }, error)).toEqual({
      status: 429,
      runs: 3,
      pauses: [20, 20],
    });
  });

  it('obeys a Retry-After that is a date', async () => {
    const date = new Date('2030-01-01T00:00:00Z');
    const error = upstream(503, { 'retry-after': date.toUTCString() });
    const { app, run } = await start({ statuses: [503] }, error);
    stopClock(app, date.getTime() - 25);
    expect((await run()).pauses).toEqual([25, 25]);
  });

  it.each(['soon', '', '0', '-5', 'Thu, 01 Jan 1970 00:00:00 GMT'])(
    'keeps its own pause for a Retry-After of "%s"',
    async (text) => {
      const error = upstream(429, { 'retry-after': text });
      expect((await outcome({ statuses: [429] }, error)).pauses).toEqual([1, 1]);
    },
  );

  it('ignores the Retry-After of a status that is not listed', async () => {
    const error = upstream(503, { 'retry-after': '20' });
    expect((await outcome({ statuses: [429] }, error)).pauses).toEqual([1, 1]);
  });

  it.each([
    ['fits the deadline', '0.02', '10s', 3],
    ['passes the deadline', '11', '10s', 1],
    ['passes 30 seconds, with no deadline', '31', undefined, 1],
  ])(
    'gives the error, and no 408, for a Retry-After that %s',
    async (_, seconds, timeout, runs) => {
      const error = new ApiException(429, 'Busy', { headers: { 'Retry-After': seconds } });
      expect(await outcome({ statuses: [429] }, error, timeout)).toMatchObject({
        status: 429,
        runs,
      });
    },
  );
});

it('a @Retry on a route and one on its service multiply', async () => {
  const work = vi.fn(() => Promise.reject(new Error('down')));
  @Injectable()
  class Rates {
    @Retry({ delay: '1ms' }) async load() {
      return work();
    }
  }
  @Controller()
  class Shop {
    constructor(private readonly rates: Rates) {}
    @Get() @Retry({ delay: '1ms' }) get() {
      return this.rates.load();
    }
  }
  const { get } = await serve('fastify', Shop, { providers: [Rates] });
  expect([(await get('/')).status, work.mock.calls.length]).toEqual([500, 9]);
});

it('no attempt starts after the app has closed', async () => {
  let failNow;
  const work = vi.fn(() => new Promise((_, reject) => (failNow = reject)));
  @Injectable()
  class Rates {
    @Retry({ delay: '1ms' }) async load() {
      return work();
    }
  }
  const { app } = await serve('fastify', [], { providers: [Rates] });
  const call = app.get(Rates).load();
  await until(() => failNow);
  await app.close();
  failNow(new Error('down'));
  await expect(call).rejects.toThrow('down');
  expect(work).toHaveBeenCalledTimes(1);
});

it.each([[429], [[200]], [[600]], [['429']]])('statuses: %j stops start-up', async (statuses) => {
  @Controller()
  class Shop {
    @Get() @Retry({ statuses } as any) get() {}
  }
  expect(await refusal('fastify', Shop)).toContain('a list of statuses from 400 to 599');
});
