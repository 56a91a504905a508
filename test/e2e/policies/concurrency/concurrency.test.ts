import {
  Controller,
  Get,
  Inject,
  Injectable,
  Post,
  Res,
  Sse,
  StreamableFile,
} from '@nestjs/common';
import fc from 'fast-check';
import {
  Concurrency,
  Ctx,
  Form,
  Query,
  RerouteAuth,
  RerouteHealth,
  Retry,
  Returns,
  Route,
  Timeout,
} from 'nestjs-reroute';
import { PassThrough } from 'node:stream';
import { concat, NEVER, of } from 'rxjs';
import { z } from 'zod';
import { ADAPTERS, gate, refusal, times, until } from '../../../support/app.js';
import { client } from '../../../support/client.js';
import { ownRedis } from '../../../support/instances.js';
import { launch } from '../../../support/process.js';
import { limited, redisAt, sharedRedis, STORES, tally } from '../../../support/quotas.js';
import { hasRedis } from '../../../support/redis.mjs';
import { prometheus } from '../../../support/telemetry.js';
import { A, B } from '../../../support/users.js';

const on = sharedRedis();

/** Handlers that call `wait` stay under way until `open`. */
function waiting() {
  const { open, opened } = gate();
  let entered = 0;
  return {
    open,
    wait: (): any => (entered++, opened),
    reaches: (count) => until(() => entered >= count),
  };
}

/** The route `/`, which waits if its query has `hold`. */
function jobs(decorator, work) {
  @Controller()
  class Jobs {
    @Get() @decorator run(@Ctx() { query }) {
      return query.hold && work.wait();
    }
  }
  return Jobs;
}

const admits = (server, path, headers?) =>
  until(async () => (await server.get(path, headers)).status === 200);

describe.each(STORES)('in %s', (store) => {
  it.each([
    ['perUser', Concurrency(2, { perUser: true }), A, B],
    [
      'perUser with no user',
      Concurrency(2, { perUser: true }),
      { ip: '192.0.2.1' },
      { ip: '192.0.2.2' },
    ],
    ['perIp', Concurrency(2, { perIp: true }), { ip: '2001:db8::1' }, { ip: '192.0.2.2' }],
    [
      'key',
      Concurrency(2, { key: async ({ headers }) => headers.team }),
      { team: 'x' },
      { team: 'y' },
    ],
    ['@Route', Route({ concurrency: { limit: 2, perUser: true } }), A, B],
  ])('past a cap by %s, only that caller gets 429', async (_, decorator, one, other) => {
    const work = waiting();
    const rateLimit = { address: ({ headers }) => headers.ip };
    const { get, statuses, advance } = await limited(jobs(decorator, work), {
      ...on(store),
      rateLimit,
    });
    const held = times(2, () => get('/?hold=1', one));
    await work.reaches(2);
    advance(3_600_000);
    expect(await get('/', one)).toMatchObject({
      status: 429,
      headers: { 'retry-after': '1' },
      body: { error_code: 'CONCURRENCY_LIMIT_EXCEEDED' },
    });
    expect(await statuses(['/', other])).toEqual([200]);
    work.open();
    expect(tally(await held)).toEqual({ 200: 2 });
    expect(await statuses(['/', one])).toEqual([200]);
  });

  it('past a shared cap the answer is 503, measured each time and logged once', async () => {
    const { series } = await prometheus();
    const work = waiting();
    const { get, logger } = await limited(jobs(Route({ concurrency: 1 }), work), {
      ...on(store),
      telemetry: true,
    });
    const held = get('/?hold=1', A);
    await work.reaches(1);
    for (const response of await times(3, () => get('/', B))) {
      expect(response).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
    }
    expect(await series('reroute_refusals_total')).toEqual({
      'http_route=/ policy=@Concurrency': 3,
    });
    expect([...logger.at('warn'), ...logger.at('error')]).toEqual([
      expect.stringContaining('slots of @Concurrency'),
    ]);
    work.open();
    await held;
  });

  it('a request that one of two caps refuses holds a slot of neither', async () => {
    const work = waiting();
    const caps = Route({ concurrency: [2, { limit: 1, perUser: true }] });
    const { get, statuses } = await limited(jobs(caps, work), on(store));
    const held = [get('/?hold=1', A)];
    await work.reaches(1);
    expect(await statuses(['/', A], ['/', A])).toEqual([429, 429]);
    held.push(get('/?hold=1'));
    await work.reaches(2);
    expect(await statuses(['/', B], ['/', B])).toEqual([503, 503]);
    work.open();
    await Promise.all(held);
    expect(await statuses(['/', B])).toEqual([200]);
  });

  it('a deadline does not free the slot of a handler that goes on', async () => {
    const work = waiting();
    const server = await limited(jobs(Route({ concurrency: 1, timeout: '30ms' }), work), on(store));
    expect(await server.statuses('/?hold=1', '/')).toEqual([408, 503]);
    work.open();
    await admits(server, '/');
  });

  it.each(ADAPTERS)('a stream keeps its slot until it has cleaned up, on %s', async (adapter) => {
    const cleanUp = waiting();
    @Controller()
    @Concurrency(1, { name: 'feed' })
    class Feed {
      @Get() other() {}
      @Get('feed') @Returns(z.number(), { stream: 'sse' }) async *feed(@Ctx() { signal }) {
        try {
          yield 1;
          await until(() => signal.aborted);
        } finally {
          await cleanUp.wait();
        }
      }
    }
    const server = await limited(Feed, on(store), { adapter });
    const { request } = server.open('GET', '/feed');
    await new Promise((resolve) => request.end().on('response', resolve));
    expect(await server.statuses('/')).toEqual([503]);
    request.destroy();
    await cleanUp.reaches(1);
    expect(await server.statuses('/')).toEqual([503]);
    cleanUp.open();
    await admits(server, '/');
  });

  it("caps a provider's calls by argument, by user, and past their deadline", async () => {
    const work = waiting();
    @Injectable()
    class Reports {
      @Concurrency(1, { key: (team: string) => team }) async build(_team, hold?) {
        if (hold) await work.wait();
      }
      @Concurrency(1, { perUser: true }) async mine(hold?) {
        if (hold) await work.wait();
      }
      @Concurrency(1) @Timeout('30ms') async slow(hold?) {
        if (hold) await work.wait();
      }
    }
    @Controller()
    class Pages {
      constructor(@Inject(Reports) private readonly reports) {}
      @Get() mine() {
        return this.reports.mine();
      }
    }
    const { app, get } = await limited(Pages, on(store), { providers: [Reports] });
    const reports = app.get(Reports);
    const statusOf = (call) =>
      call.then(
        () => 200,
        (error) => error.getStatus(),
      );
    const held = [
      reports.build('x', true),
      app.get(RerouteAuth).runAs({ id: 'a' }, () => reports.mine(true)),
    ];
    await expect(reports.slow(true)).rejects.toThrow(/30 ?ms|time/i);
    await work.reaches(3);
    expect(
      await Promise.all([reports.build('x'), reports.build('y'), reports.slow()].map(statusOf)),
    ).toEqual([429, 200, 503]);
    expect(await get('/', A)).toMatchObject({ status: 429, headers: { 'retry-after': '1' } });
    expect((await get('/', B)).status).toBe(200);
    work.open();
    await Promise.all(held);
    expect(await Promise.all([reports.build('x'), reports.slow()].map(statusOf))).toEqual([
      200, 200,
    ]);
  });
});

it.each([
  [Concurrency(0), 'limit'],
  [Concurrency({} as any), 'has no limit'],
  [Concurrency(1, { perUser: true, perIp: true }), '"perUser" and "perIp"'],
  [Concurrency(1, { queue: 5 } as any), 'queue'],
  [Route({ concurrency: [] }), '@Concurrency'],
])('start-up stops for a cap that makes no sense (%#)', async (decorator, cause) => {
  const message = await refusal('fastify', jobs(decorator, undefined));
  expect(message).toContain('Jobs.run');
  expect(message).toContain(cause);
});

describe.runIf(hasRedis)('on Redis', () => {
  it("a killed process's slot returns within seconds, and a living one's is renewed", async () => {
    const options = on();
    const work = waiting();
    const child = await launch(['test/fixtures/slots-server.mjs', JSON.stringify(options)]);
    onTestFinished(() => void child.stop());
    const [a, b] = await times(2, () =>
      limited(jobs(Concurrency(2, { name: 'jobs' }), work), options),
    );
    const held = [a.get('/?hold=1')];
    await work.reaches(1);
    client(child.port).open('GET', '/').request.end();
    await until(() => child.output().includes('holding'));
    await child.stop();
    expect(await b.statuses('/')).toEqual([503]);
    await vi.waitUntil(async () => (await b.get('/')).status === 200, {
      timeout: 10_000,
      interval: 100,
    });
    // The first slot is older than the one that has lapsed.
    held.push(b.get('/?hold=1'));
    await work.reaches(2);
    expect(await b.statuses('/')).toEqual([503]);
    work.open();
    expect(tally(await Promise.all(held))).toEqual({ 200: 2 });
  });

  it.each([
    ['local', 429],
    ['allow', 200],
    ['deny', 503],
  ])(
    'in an outage, onStoreError: %s answers a second request with %i',
    async (onStoreError: any, status) => {
      const redis = await ownRedis();
      const work = waiting();
      const cap = Concurrency(1, { perUser: true, onStoreError });
      const { get, statuses } = await limited(jobs(cap, work), { redis: redis.url });
      const held = get('/?hold=1', A);
      await work.reaches(1);
      await redis.stop();
      expect(await statuses(['/', onStoreError === 'deny' ? B : A])).toEqual([status]);
      work.open();
      expect((await held).status).toBe(200);
    },
  );
});

describe('no way of ending leaks a slot', () => {
  const CAP = 4;
  let work;
  let stragglers;

  @Controller()
  @Concurrency(CAP, { name: 'all' })
  class Endings {
    @Get('hold') hold() {
      return work.wait();
    }
    @Get('ok') ok() {}
    @Get('error') error() {
      throw new Error('broken');
    }
    @Get('retried') @Retry({ attempts: 2, delay: '1ms' }) async retried() {
      throw new Error('broken');
    }
    @Get('invalid') invalid(@Query('n', { type: 'int' }) _n) {}
    @Get('deadline') @Timeout('2ms') deadline() {
      return stragglers.opened;
    }
    @Get('observable') @Timeout('2ms') observable() {
      return NEVER;
    }
    @Get('slow') slow() {
      return stragglers.opened;
    }
    @Get('manual') manual(@Res() response) {
      setImmediate(() => (response.raw ?? response).end());
    }
    @Get('stream') @Returns(z.number(), { stream: 'sse' }) async *stream() {
      yield 1;
      await stragglers.opened;
      yield 2;
    }
    @Get('broken') @Returns(z.number(), { stream: 'sse' }) async *broken() {
      yield 1;
      throw new Error('broken');
    }
    @Sse('events') events() {
      return concat(of({ data: 'first' }), NEVER);
    }
    @Get('file') file() {
      const file = new PassThrough();
      file.write('first');
      return new StreamableFile(file);
    }
    @Post('upload') upload(@Form('name', { type: 'string' }) _name) {}
  }

  const ENDS = ['ok', 'error', 'retried', 'invalid', 'deadline', 'observable', 'manual', 'broken'];
  const GOES_ON = ['stream', 'events', 'file'];
  const visits = fc.oneof(
    fc.tuple(fc.constantFrom(...ENDS), fc.constant('stays')),
    fc.tuple(fc.constantFrom(...GOES_ON), fc.constant('cancels')),
    fc.tuple(fc.constantFrom(...ENDS, ...GOES_ON, 'slow', 'upload'), fc.constant('leaves')),
  );

  /** Resolves when the client is done with the request. */
  async function visit({ open }, [path, manner], hasArrived) {
    const isUpload = path === 'upload';
    const form = { 'content-type': 'multipart/form-data; boundary=b', 'content-length': 999 };
    const { request, response } = open(isUpload ? 'POST' : 'GET', `/${path}`, isUpload ? form : {});
    if (isUpload) request.write('--b\r\n');
    else request.end();
    if (manner === 'cancels') request.on('response', () => request.destroy());
    if (manner === 'leaves') await hasArrived().then(() => request.destroy());
    await response.catch(() => {});
  }

  const places = [
    ...ADAPTERS.map((adapter) => [adapter, 'memory']),
    ...(hasRedis
      ? [
          ['express', 'Redis'],
          ['fastify', 'Redis'],
        ]
      : []),
  ];
  it.each(places)('on %s, in %s', async (adapter, store) => {
    const redis = store === 'Redis' ? await ownRedis() : undefined;
    const inspector = redis && redisAt(redis.url);
    const server = await limited(Endings, { redis: redis?.url, storeTimeout: '50ms' }, { adapter });
    let arrived = 0;
    server.app.getHttpServer().on('request', () => arrived++);
    // Shorter than a lease, so that a slot which only lapses counts as a leak.
    const soon = (condition) => until(condition, 3500);

    const leaksNothing = async (batch, stalls) => {
      [work, stragglers] = [waiting(), gate()];
      const all = arrived + batch.length;
      if (stalls) redis?.signal('SIGSTOP');
      await Promise.all(batch.map((each) => visit(server, each, () => soon(() => arrived >= all))));
      redis?.signal('SIGCONT');
      stragglers.open();
      if (redis) {
        await until(async () => (await server.app.get(RerouteHealth).check()).status === 'healthy');
        await soon(async () => (await inspector.keys('*slots*')).length === 0);
      }
      const held = times(CAP, () => soon(async () => (await server.get('/hold')).status === 200));
      await Promise.race([work.reaches(CAP), held]).catch(() => {});
      const beyond = await server.statuses('/ok');
      work.open();
      await held;
      expect(beyond).toEqual([503]);
    };
    const each = [...ENDS, ...GOES_ON, 'slow', 'upload'].map((path) => [path, 'leaves']);
    await fc.assert(
      fc.asyncProperty(
        fc.array(visits, { minLength: 1, maxLength: 6 }),
        fc.nat(9).map((n) => n === 5),
        leaksNothing,
      ),
      {
        seed: 7376,
        numRuns: 30,
        endOnFailure: true,
        examples: [
          [each.slice(-5, -1), true],
          [[each.at(-1), ['ok', 'stays']], true],
        ] as any,
      },
    );
  });
});
