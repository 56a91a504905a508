import { Controller, Get, Inject, Injectable } from '@nestjs/common';
import { ThrottlerStorageService } from '@nestjs/throttler';
import fc from 'fast-check';
import { ApiException, Concurrency, Ctx, RateLimit, reply } from 'nestjs-reroute';
import { ADAPTERS, refusal, times, until } from '../../../support/app.js';
import { documented } from '../../../support/documents.js';
import { limited, redisAt, sharedRedis, STORES } from '../../../support/quotas.js';
import { hasRedis } from '../../../support/redis.mjs';
import { prometheus } from '../../../support/telemetry.js';
import { A, B, NO_ID } from '../../../support/users.js';

const on = sharedRedis();
const DAY = 86_400_000;

/** The route `/`, which answers as its query says. */
function route(...decorators) {
  @Controller()
  class Items {
    @Get()
    @(((...target) => decorators.toReversed().forEach((each) => each(...target))) as any)
    list(@Ctx() { query }) {
      if (query.throws) throw new ApiException(409, 'No');
      return reply({ ok: !query.wrong }, Number(query.status ?? 200), {
        Location: query.to ?? '/',
      });
    }
  }
  return Items;
}

describe.each(STORES)('in %s', (store) => {
  it('perUser gives a budget to each user, and to each address with no user', async () => {
    const rateLimit = { address: ({ headers }) => headers['x-client'] };
    const { statuses, logger } = await limited(route(RateLimit('1/min', { perUser: true })), {
      ...on(store),
      rateLimit,
    });
    const from = (address, user = {}) => ['/', { 'x-client': address, ...user }];
    expect(
      await statuses(from('192.0.2.1', A), from('192.0.2.2', A), from('192.0.2.1', B)),
    ).toEqual([200, 429, 200]);
    expect(await statuses(from('192.0.2.1'), from('192.0.2.1'), from('192.0.2.2'))).toEqual([
      200, 429, 200,
    ]);
    expect(await statuses(from('192.0.2.2', NO_ID))).toEqual([429]);
    expect(logger.at('warn')).toEqual([expect.stringContaining('a user with no id')]);
  });

  it("perUser on a provider counts the request's user", async () => {
    @Injectable()
    class Mail {
      @RateLimit('1/min', { perUser: true }) async send() {}
    }
    @Controller()
    class Outbox {
      constructor(@Inject(Mail) private readonly mail) {}
      @Get() send() {
        return this.mail.send();
      }
    }
    const { statuses } = await limited(Outbox, on(store), { providers: [Mail] });
    expect(await statuses(['/', A], ['/', A], ['/', B], '/', '/')).toEqual([
      200, 429, 200, 200, 429,
    ]);
  });

  it('a month ends with the calendar month in UTC', async () => {
    const { statuses, get, setTime } = await limited(route(RateLimit('2/month')), on(store));
    setTime('2032-02-01T00:00:00Z');
    await get('/');
    setTime('2032-02-29T23:00:00Z');
    expect(await statuses('/')).toEqual([200]);
    const { status, headers, body } = await get('/');
    expect([status, body.detail]).toEqual([429, expect.stringContaining('2/month')]);
    expect(Number(headers['retry-after'])).toBeCloseTo(3600, -1);
    setTime('2032-03-01T00:00:00.100Z');
    expect(await statuses('/', '/', '/')).toEqual([200, 200, 429]);
  });

  it('a week slides', async () => {
    const { statuses, advance } = await limited(route(RateLimit('2/week')), on(store));
    await statuses('/');
    advance(6.9 * DAY);
    expect(await statuses('/', '/')).toEqual([200, 429]);
    advance(0.2 * DAY);
    expect(await statuses('/', '/')).toEqual([200, 429]);
  });

  it("count: 'successes' gives back what fails", async () => {
    const { statuses } = await limited(
      route(RateLimit('2/min', { count: 'successes' })),
      on(store),
    );
    expect(await statuses('/?throws=1', '/?status=404', '/', '/?throws=1', '/', '/')).toEqual([
      409, 404, 200, 409, 200, 429,
    ]);
  });

  it.each([
    ['a body', ({ result }) => !result.ok, '/?wrong=1', '/', 200],
    [
      'a redirect',
      async ({ status }, { response }) =>
        status === 302 && response.getHeader('location') === '/login',
      '/?status=302&to=/login',
      '/?status=302',
      302,
    ],
  ])('isFailure tells a failure by %s', async (_, isFailure: any, wrong, right, status) => {
    const signIn = await limited(
      route(RateLimit('2/min', { count: 'failures', isFailure })),
      on(store),
    );
    expect(await signIn.statuses(right, right, right, wrong, wrong, right, right)).toEqual([
      ...Array(5).fill(status),
      429,
      429,
    ]);
    const paid = await limited(
      route(RateLimit('1/min', { name: 'paid', count: 'successes', isFailure })),
      on(store),
    );
    await paid.get(wrong);
    await until(async () => (await paid.left('paid')) === 1);
    expect(await paid.statuses(right, right)).toEqual([status, 429]);
    expect([...signIn.logger.at('error'), ...paid.logger.at('error')]).toEqual([]);
  });

  it("count and isFailure judge a provider's calls", async () => {
    @Injectable()
    class Cards {
      @RateLimit('1/min', {
        count: 'successes',
        isFailure: ({ result, error }) => error || result === 'declined',
      })
      async charge(answer) {
        if (!answer) throw new Error('down');
        return answer;
      }
    }
    const cards = (await limited([], on(store), { providers: [Cards] })).app.get(Cards);
    await expect(cards.charge('')).rejects.toThrow('down');
    expect([await cards.charge('declined'), await cards.charge('paid')]).toEqual([
      'declined',
      'paid',
    ]);
    await expect(cards.charge('paid')).rejects.toThrow('1/minute');
  });

  it('a shadow limit logs and measures what it would refuse, and the client sees nothing', async () => {
    const { series } = await prometheus();
    const { get, logger, left, advance } = await limited(
      route(RateLimit('1/hour', { name: 'trial', perIp: true, shadow: true })),
      { ...on(store), telemetry: true },
    );
    for (const { status, headers } of await times(4, () => get('/'))) {
      expect([status, Object.keys(headers).filter((name) => /limit|retry/.test(name))]).toEqual([
        200,
        [],
      ]);
    }
    advance(11_000);
    await get('/');
    expect(logger.at('warn')).toEqual([
      'GET /: the shadow limit "trial" of 1/hour would have refused this.',
      expect.stringContaining('and 2 more'),
    ]);
    expect(await left('trial', '127.0.0.1')).toBe(0);
    expect(await series('reroute_shadow_refusals_total')).toEqual({
      'http_route=/ limit=trial policy=@RateLimit': 4,
    });
    expect(await series('reroute_refusals_total')).toEqual({});
  });

  it('a shadow limit leaves the enforced limit of its name alone', async () => {
    const { get, statuses, left } = await limited(
      route(RateLimit('1/min', { name: 'api', shadow: true }), RateLimit('3/min', { name: 'api' })),
      on(store),
    );
    expect((await get('/')).headers).toMatchObject({
      'x-ratelimit-limit': '3',
      'x-ratelimit-remaining': '2',
    });
    expect(await left('api')).toBe(2);
    expect(await statuses('/', '/', '/')).toEqual([200, 200, 429]);
  });
});

it.runIf(hasRedis)(
  'Redis and memory end every month at the same time, in leap years too',
  async () => {
    const apps = await Promise.all(
      STORES.map((store) => limited(route(RateLimit('1/month', { name: 'plan' })), on(store))),
    );
    const agree = async (year, month, part) => {
      const [start, end] = [Date.UTC(year, month), Date.UTC(year, month + 1)];
      const now = start + 1000 + Math.floor(part * (end - start - 60_000));
      for (const { setTime, limits, get } of apps) {
        await limits.reset('plan');
        setTime(now);
        const { status, headers } = await get('/');
        expect([status, Number(headers['x-ratelimit-reset'])]).toEqual([
          200,
          expect.closeTo((end - now) / 1000, -2),
        ]);
        expect((await limits.peek('plan')).resetAt.getTime()).toBe(end);
        setTime(end - 30_000);
        expect((await limits.peek('plan')).remaining).toBe(0);
        setTime(end + 100);
        expect((await limits.peek('plan')).remaining).toBe(1);
      }
    };
    const examples = [2000, 2027, 2028, 2100, 2200].flatMap((year) =>
      [1, 2, 11].flatMap((month): any => [
        [year, month, 0],
        [year, month, 1],
      ]),
    ) as any;
    await fc.assert(
      fc.asyncProperty(
        fc.integer({ min: 1971, max: 2400 }),
        fc.nat(11),
        fc.nat(100).map((n) => n / 100),
        agree,
      ),
      { seed: 7376, numRuns: 150, examples: [...examples, [2400, 1, 1]] },
    );
  },
);

it('isFailure that throws is logged, and the request stays charged', async () => {
  const isFailure = () => Promise.reject(new Error('no verdict'));
  const { statuses, logger } = await limited(
    route(RateLimit('1/min', { count: 'failures', isFailure })),
  );
  expect(await statuses('/', '/')).toEqual([200, 429]);
  expect(logger.at('error')).toEqual([expect.stringContaining('isFailure of @RateLimit threw')]);
});

it('a shadow limit whose function fails does not fail the request', async () => {
  const storage = new ThrottlerStorageService();
  onTestFinished(() => storage.onApplicationShutdown());
  const { statuses, logger } = await limited(
    route(RateLimit(({ query }) => query.limit as string, { shadow: true, perIp: true })),
    { rateLimit: { storage } },
  );
  expect(await statuses('/?limit=often', '/?limit=1/month')).toEqual([200, 200]);
  expect(logger.at('error')).toEqual([]);
});

it.each(ADAPTERS)('rateLimit.address is grouped like any address, on %s', async (adapter) => {
  const rateLimit = { address: ({ headers }) => headers['cf-connecting-ip'] };
  const { statuses } = await limited(
    route(RateLimit('1/min', { perIp: true })),
    { rateLimit },
    { adapter },
  );
  const from = (...all) => statuses(...all.map((ip) => ['/', { 'cf-connecting-ip': ip }]));
  expect(await from('192.0.2.1', '::ffff:192.0.2.1', '192.0.2.1:80', '192.0.2.2')).toEqual([
    200, 429, 429, 200,
  ]);
  expect(await from('2001:db8::1', '2001:db8::2', '2001:db8:0:1::1')).toEqual([200, 429, 200]);
  expect([...(await statuses('/')), ...(await from('127.0.0.1'))]).toEqual([200, 429]);
});

it.each([
  ['1/min', { perUser: true, perIp: true }, '"perUser" and "perIp"'],
  ['1/min', { perUser: true, key: () => 1 }, '"perUser" and "key"'],
  ['1/min', { isFailure: () => true }, 'would do nothing'],
  ['1/min', { onStoreError: 'retry' }, "'local', 'allow' or 'deny'"],
  ['1/2months', {}, 'cannot be multiplied'],
])('start-up stops for %s with %o', async (limit, options: any, cause) => {
  const message = await refusal('fastify', route(RateLimit(limit, options)));
  expect(message).toContain('Items.list');
  expect(message).toContain(cause);
});

describe('a foreign ThrottlerStorage', () => {
  const foreign = () => {
    const storage = new ThrottlerStorageService();
    onTestFinished(() => storage.onApplicationShutdown());
    return { rateLimit: { storage } };
  };

  it.each([
    ['1/month', {}],
    ['9/min', { count: 'successes' }],
    ['9/min', { cost: 2, name: 'tokens' }],
  ])('stops start-up for %s with %o', async (limit, options: any) => {
    const message = await refusal('fastify', route(RateLimit(limit, options)), {
      options: foreign(),
    });
    expect(message).toMatch(/Items\.list.*a storage that can weigh a hit/s);
  });

  it('serves perUser, week and shadow, and RerouteLimits says that it cannot', async () => {
    const { statuses, limits } = await limited(
      route(
        RateLimit('2/week', { name: 'api', perUser: true }),
        RateLimit('1/min', { shadow: true }),
      ),
      foreign(),
    );
    expect(await statuses(['/', A], ['/', A], ['/', A], ['/', B])).toEqual([200, 200, 429, 200]);
    await expect(limits.peek('api', 'a')).rejects.toThrow('RerouteLimits needs a storage');
  });

  it('leaves @Concurrency to each instance, with a warning', async () => {
    const { logger } = await limited(route(Concurrency(1)), foreign());
    expect(logger.at('warn')).toEqual([expect.stringContaining('each instance counts for itself')]);
  });
});

it.runIf(hasRedis)(
  'counts that the last release wrote can be read, charged and reset',
  async () => {
    @Controller()
    class Api {
      @Get() @RateLimit('5/hour', { name: 'api', key: ({ user }) => user.id }) list() {}
    }
    const options = on();
    const redis = redisAt(options.redis);
    const key = `${options.namespace}:v1:limit:tRCb97_BaOc5p4uPMz2gJuYyALVo6qz7LAiKaAF1Pds`;
    await redis.set(key, JSON.stringify([0, Date.now() + 60_000, 4]), 'PX', 60_000);
    const { statuses, limits, left } = await limited(Api, options);
    expect(await left('api', 'a')).toBe(1);
    expect(await statuses(['/', A], ['/', A])).toEqual([200, 429]);
    await limits.reset('api', 'a');
    expect(await redis.exists(key)).toBe(0);
  },
);

it('the document shows the refusals that each route can give', async () => {
  @Controller()
  class Api {
    @Get('shadow') @RateLimit('1/min', { shadow: true, onStoreError: 'deny' }) shadow() {}
    @Get('paid') @RateLimit('1/month', { onStoreError: 'deny' }) paid() {}
    @Get('own') @Concurrency(1, { perUser: true }) own() {}
    @Get('shared') @Concurrency(1) shared() {}
    @Get('strict') @Concurrency(1, { perIp: true, onStoreError: 'deny' }) strict() {}
    @Get('both') @Concurrency(1, { perIp: true }) @RateLimit('1/min') both() {}
  }
  const { paths } = await documented('fastify', Api);
  const refusals = (path) =>
    ['429', '503'].filter((status) => paths[path].get.responses[status]).join();
  expect(['/shadow', '/paid', '/own', '/shared', '/strict'].map(refusals)).toEqual([
    '',
    '429,503',
    '429',
    '503',
    '429,503',
  ]);
  expect(paths['/own'].get.responses[429].headers).toHaveProperty('Retry-After');
  expect(paths['/shared'].get.responses[503].headers).toHaveProperty('Retry-After');
  const both = paths['/both'].get.responses[429];
  expect(both.description).toMatch(/rate limit.*under way/s);
  expect(both.headers).toHaveProperty('X-RateLimit-Limit');
});
