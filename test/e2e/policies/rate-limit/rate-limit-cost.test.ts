import { Controller, Get, Injectable } from '@nestjs/common';
import { ThrottlerStorageService } from '@nestjs/throttler';
import { RateLimit } from 'nestjs-reroute';
import { randomUUID } from 'node:crypto';
import { refusal, serve, times } from '../../../support/app.js';
import { hasRedis } from '../../../support/redis.mjs';
import { redisClient, sharedRedis, STORES } from '../../../support/targets.js';

const cost = ({ query }: any) => Number(query.n);
const WRONG = [-1, 1.5, NaN, Infinity, '2', undefined, null, true];

@Controller()
class Exports {
  @Get() @RateLimit('10/min', { perIp: true, cost }) get() {}
  @Get('fixed') @RateLimit('10/min', { perIp: true, cost: 4 }) fixed() {}
  @Get('async') @RateLimit('10/min', { perIp: true, cost: async () => 6 }) later() {}
  @Get('stacked')
  @RateLimit('10/min', { perIp: true, cost })
  @RateLimit('6/hour', { perIp: true, cost })
  stacked() {}
  @Get('mixed')
  @RateLimit('10/min', { perIp: true, cost: 5 })
  @RateLimit('1/hour', { key: ({ query }) => query.k })
  mixed() {}
  @Get('wrong')
  @RateLimit('10/min', { perIp: true, cost: ({ query }): any => WRONG[Number(query.n)] })
  wrong() {}
}

@Injectable()
class Mailer {
  @RateLimit('10/min', { cost: (to: any) => to.length })
  async send(to) {
    return to.length;
  }
}

describe.each(STORES)('a limit with a cost on %s', (_, start: any) => {
  it('charges what is admitted, and nothing for a refusal', async () => {
    const { get, statuses } = await start(Exports);
    expect((await get('/?n=7')).headers['x-ratelimit-remaining']).toBe('3');
    const refused = await get('/?n=4');
    expect([refused.status, refused.headers['x-ratelimit-remaining']]).toEqual([429, '3']);
    expect(await statuses('/?n=3', '/?n=1', '/?n=0')).toEqual([200, 429, 200]);
    expect(await statuses('/fixed', '/fixed', '/fixed')).toEqual([200, 200, 429]);
    expect(await statuses('/async', '/async')).toEqual([200, 429]);
  });

  it('says in Retry-After when that cost will fit, and nothing if it never will', async () => {
    const { get, advance, statuses } = await start(Exports);
    for (const n of [3, 3, 4]) {
      await get(`/?n=${n}`);
      advance(15_000);
    }
    const wait = Number((await get('/?n=5')).headers['retry-after']);
    advance((wait - 5) * 1000);
    expect(await statuses('/?n=5')).toEqual([429]);
    advance(5000);
    expect(await statuses('/?n=5')).toEqual([200]);
    const never = await get('/?n=11');
    expect([never.status, never.headers['retry-after']]).toEqual([429, undefined]);
  });

  it('admits no more than fits of what arrives at once', async () => {
    const { get } = await start(Exports);
    const answers = await times(20, () => get('/?n=3'));
    expect(answers.filter(({ status }) => status === 200)).toHaveLength(3);
  });

  it('gives the cost back when a later limit refuses', async () => {
    const { statuses } = await start(Exports);
    expect(await statuses('/stacked?n=8', '/stacked?n=6')).toEqual([429, 200]);
    expect(await statuses('/mixed?k=a', '/mixed?k=a', '/mixed?k=b')).toEqual([200, 429, 200]);
  });

  it('answers a cost that is no whole number from 0 up with a logged 500', async () => {
    const { statuses, logger } = await start(Exports);
    expect(await statuses(...WRONG.map((_cost, n) => `/wrong?n=${n}`))).toEqual(
      WRONG.map(() => 500),
    );
    const logged = logger.lines.filter(({ level }) => level === 'error');
    expect(logged).toHaveLength(WRONG.length);
    expect(JSON.stringify(logged[0])).toMatch(/Exports\.wrong.*cost/);
  });

  it('refuses a huge cost, and counts on', async () => {
    const { statuses } = await start(Exports);
    const huge = `/?n=${Number.MAX_SAFE_INTEGER}`;
    expect(await statuses(huge, '/?n=10', '/?n=1')).toEqual([429, 200, 429]);
  });

  it("works on a provider's method, from its arguments", async () => {
    const mailer = (await start([], { providers: [Mailer] })).app.get(Mailer);
    expect(await mailer.send(Array(7))).toBe(7);
    await expect(mailer.send(Array(4))).rejects.toMatchObject({ status: 429 });
    expect(await mailer.send(Array(3))).toBe(3);
    await expect(mailer.send({})).rejects.toThrow(/cost/);
  });
});

function limitedBy(options) {
  @Controller()
  class Limited {
    @Get() @RateLimit('3/min', { perIp: true, ...options }) get() {}
  }
  return Limited;
}

it.runIf(hasRedis)('shares a budget in format v1 with an instance that has no cost', async () => {
  const options = { redis: (await sharedRedis()).url, namespace: randomUUID(), storeTimeout: '5s' };
  const start = (more) => serve('express', limitedBy(more), { options });
  const [older, costly, refunding] = [
    await start({}),
    await start({ cost: 2 }),
    await start({ count: 'failures' }),
  ];
  expect([await costly.statuses('/'), await refunding.statuses('/', '/')]).toEqual([
    [200],
    [200, 200],
  ]);
  const redis = redisClient(options.redis);
  const [key] = await redis.keys(`*${options.namespace}*v1*limit:*`);
  await vi.waitFor(async () => {
    expect(JSON.parse(await redis.get(key))).toEqual([0, expect.any(Number), 2]);
  });
  expect(await redis.pttl(key)).toBeGreaterThan(0);
  expect(await older.statuses('/', '/')).toEqual([200, 429]);
});

it.each<any>([{ cost: -1 }, { cost: 1.5 }, { cost: '2' }, { count: 'failure' }])(
  'stops start-up for %o',
  async (options) => {
    expect(await refusal('express', limitedBy(options))).toMatch(
      new RegExp(`Limited\\.get.*${Object.keys(options)[0]}`),
    );
  },
);

describe.each<any>([{ cost: 2 }, { count: 'failures' }])('%o with another storage', (options) => {
  const rateLimit = { storage: new ThrottlerStorageService() };

  it('stops start-up on a route', async () => {
    expect(await refusal('express', limitedBy(options), { options: { rateLimit } })).toMatch(
      /Limited\.get.*storage/s,
    );
  });

  it('stops start-up on a provider', async () => {
    @Injectable()
    class Service {
      @RateLimit('3/min', options) async call() {}
    }
    expect(await refusal('express', [], { options: { rateLimit }, providers: [Service] })).toMatch(
      /Service\.call.*storage/s,
    );
  });

  it('stops start-up in the defaults', async () => {
    @Controller()
    class Plain {
      @Get() get() {}
    }
    const defaults = { rateLimit: { limit: '3/min', perIp: true, ...options } };
    expect(await refusal('express', Plain, { options: { rateLimit, defaults } })).toMatch(
      /storage/,
    );
  });
});
