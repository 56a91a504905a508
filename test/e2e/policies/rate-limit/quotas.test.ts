import { Controller, Get, Inject, Injectable } from '@nestjs/common';
import {
  ApiException,
  Concurrency,
  Ctx,
  RateLimit,
  RerouteHealth,
  RerouteLimits,
  Returns,
  Timeout,
} from 'nestjs-reroute';
import { z } from 'zod';
import { ADAPTERS, gate, times, until } from '../../../support/app.js';
import { ownRedis } from '../../../support/instances.js';
import {
  limited,
  ownCluster,
  redisAt,
  sharedRedis,
  STORES,
  tally,
} from '../../../support/quotas.js';
import { hasRedis } from '../../../support/redis.mjs';
import { A, B } from '../../../support/users.js';

const on = sharedRedis();
const byQuery = ({ query }) => query.who;
const Tokens = ({ limit = '1000/day', ...options }: any = {}) =>
  RateLimit(limit, { name: 'tokens', perUser: true, cost: 100, ...options });

@Controller()
class Api {
  @Get('api')
  @RateLimit('5/min', { name: 'api', perUser: true })
  @RateLimit('3/day', { name: 'api', perUser: true })
  api() {}
  @Get('keyed') @RateLimit('2/min', { name: 'keyed', key: byQuery }) keyed() {}
  @Get('ip') @RateLimit('2/min', { name: 'ip', perIp: true }) ip() {}
  @Get('both') @RateLimit('2/min', { name: 'both', perIp: true, key: byQuery }) both() {}
  @Get('all') @RateLimit('2/min', { name: 'all', perIp: false }) all() {}
  @Get('plan')
  @RateLimit(({ user }) => (user.plan === 'pro' ? '9/month' : '1/2h'), {
    name: 'plan',
    perUser: true,
  })
  plan() {}
}

/** A route that settles each amount of `?used=`, once `before` has resolved. */
function chat(before: any = () => {}, options = {}) {
  @Controller()
  class Chat {
    @Get() @Tokens(options) async ask(@Ctx() context) {
      await before();
      const amounts = context.query.used?.split(',') ?? [];
      await Promise.all(amounts.map((used) => context.settle('tokens', Number(used))));
    }
  }
  return Chat;
}

describe.each(STORES)('RerouteLimits in %s', (store) => {
  it('peek gives the tightest window and each window, and charges nothing', async () => {
    const { get, limits, left, advance } = await limited(Api, on(store));
    expect(await limits.peek('api', 'a')).toMatchObject({ limit: 3, remaining: 3, reset: 0 });
    await get('/api', A);
    const usage = await limits.peek('api', 'a');
    expect(usage).toMatchObject({
      rate: '3/day',
      limit: 3,
      remaining: 2,
      windows: [
        { rate: '5/minute', limit: 5, remaining: 4 },
        { rate: '3/day', limit: 3, remaining: 2 },
      ],
    });
    expect(usage.reset).toBeCloseTo(86_400, -1);
    expect(usage.resetAt.getTime() - Date.now()).toBeCloseTo(86_400_000, -4);
    expect([await left('api', 'a'), await left('api', 'b')]).toEqual([2, 3]);
    advance(61_000);
    expect((await limits.peek('api', 'a')).windows).toMatchObject([
      { remaining: 5 },
      { remaining: 2 },
    ]);
  });

  it.each([
    ['what key returns', '/keyed?who=7', 'keyed', 7],
    ['the address, when key gave nothing', '/keyed', 'keyed', '127.0.0.1'],
    ['the address, when there is no user', '/api', 'api', '127.0.0.1'],
    ['the address, however it is written', '/ip', 'ip', '::ffff:127.0.0.1'],
    ['a key at an address', '/both?who=x', 'both', 'x', { address: '127.0.0.1' }],
    ['no key, for a shared limit', '/all', 'all', undefined],
  ])('peek and reset find a budget by %s', async (_, path, name, key, options = undefined) => {
    const { statuses, limits, left } = await limited(Api, on(store));
    expect((await statuses(path, path, path, path)).at(-1)).toBe(429);
    expect(await left(name, key, options)).toBe(0);
    await limits.reset(name, key, options);
    expect(await statuses(path)).toEqual([200]);
  });

  it('a limit that depends on the plan is passed in, and reset needs none', async () => {
    const { statuses, limits, left } = await limited(Api, on(store));
    expect(await statuses(['/plan', A], ['/plan', B], ['/plan', B])).toEqual([200, 200, 429]);
    expect(await left('plan', 'b', { limit: '5/2h' })).toBe(4);
    await limits.reset('plan', 'b');
    expect([await left('plan', 'a', '9/month'), await left('plan', 'b', '1/2h')]).toEqual([8, 1]);
  });

  it('consume shares the budget of the routes, and charges every window or none', async () => {
    const { statuses, limits } = await limited(Api, on(store));
    expect(await limits.consume('api', 'a', 2)).toMatchObject({ remaining: 1 });
    const refusal = await limits.consume('api', 'a', 2).catch((error) => error);
    expect(refusal.getStatus()).toBe(429);
    expect((await limits.peek('api', 'a')).windows).toMatchObject([
      { remaining: 3 },
      { remaining: 1 },
    ]);
    expect(await statuses(['/api', A], ['/api', A])).toEqual([200, 429]);
  });

  it("reads a provider's limit, and works from onModuleInit", async () => {
    @Injectable()
    class Mail {
      atStart;
      constructor(@Inject(RerouteLimits) private readonly limits) {}
      async onModuleInit() {
        this.atStart = [await this.limits.peek('mail', 'x'), await this.limits.peek('all')];
      }
      @RateLimit('4/hour', { name: 'mail', key: (to: string) => to }) async send(_to) {}
    }
    const { app, left } = await limited(Api, on(store), { providers: [Mail] });
    expect(app.get(Mail).atStart).toMatchObject([{ remaining: 4 }, { remaining: 2 }]);
    await app.get(Mail).send('x');
    expect([await left('mail', 'x'), await left('mail', 'y')]).toEqual([3, 4]);
  });
});

it('RerouteLimits says what is wrong with a call', async () => {
  const { limits } = await limited(Api);
  await expect(limits.peek('apo', 'a')).rejects.toThrow(/No @RateLimit has the name.*api, keyed/s);
  await expect(limits.reset('api')).rejects.toThrow('no key was passed');
  await expect(limits.peek('plan', 'a')).rejects.toThrow("Pass the caller's limit");
  await expect(limits.peek('api', 'a', '9/day')).rejects.toThrow('is fixed');
  await expect(limits.peek('both', 'a')).rejects.toThrow('Pass { address } too');
  await expect(limits.consume('api', 'a', -1)).rejects.toThrow('a whole number');
});

describe.each(STORES)('settle in %s', (store) => {
  it.each([
    ['keeps the estimate if it is never called', '', 900],
    ['gives back what was not used', '?used=30', 970],
    ['gives back all for zero', '?used=0', 1000],
    ['charges an overrun', '?used=250', 750],
    ['counts once if it is called twice', '?used=250,250', 750],
    ['keeps the last of several amounts', '?used=400,20,300,150', 850],
  ])('%s', async (_, query, remaining) => {
    const { get, left } = await limited(chat(), on(store));
    expect((await get(`/${query}`, A)).headers['x-ratelimit-remaining']).toBe('900');
    expect(await left('tokens', 'a')).toBe(remaining);
  });

  it('charges past the limit, and never shows less than zero', async () => {
    const { get, left, advance } = await limited(chat(), on(store));
    await get('/?used=5000', A);
    expect(await get('/', A)).toMatchObject({
      status: 429,
      headers: { 'x-ratelimit-remaining': '0' },
    });
    expect(await left('tokens', 'a')).toBe(0);
    advance(86_401_000);
    expect(await left('tokens', 'a')).toBe(1000);
  });

  it('parallel requests cannot overshoot the reserve', async () => {
    const { open, opened } = gate();
    const { get, left } = await limited(
      chat(() => opened),
      on(store),
    );
    let refused = 0;
    const all = await times(25, () => get('/?used=1', A).finally(() => ++refused === 15 && open()));
    expect([tally(all), await left('tokens', 'a')]).toEqual([{ 200: 10, 429: 15 }, 990]);
  });

  it("does not give last month's estimate to the next month", async () => {
    const { open, opened } = gate();
    const { get, left, limits, setTime } = await limited(
      chat(() => opened, { limit: '1000/month' }),
      on(store),
    );
    setTime('2031-01-31T23:59:00Z');
    const asking = get('/?used=0', A);
    await until(async () => (await left('tokens', 'a')) === 900);
    setTime('2031-02-01T00:00:01Z');
    await limits.consume('tokens', 'a', 300);
    open();
    await asking;
    expect(await left('tokens', 'a')).toBe(700);
  });

  it.each(ADAPTERS)(
    "works from a stream's finally, also if the client leaves, on %s",
    async (adapter) => {
      @Controller()
      class Chat {
        @Get() @Tokens() @Returns(z.number(), { stream: 'sse' }) async *ask(@Ctx() context) {
          let used = 0;
          try {
            yield (used += 7);
            if (context.query.wait) await until(() => context.signal.aborted);
            yield (used += 7);
            yield (used += 7);
          } finally {
            await context.settle('tokens', used);
          }
        }
      }
      const { get, open, left } = await limited(Chat, on(store), { adapter });
      expect((await get('/', A)).text).toContain('data: 21');
      expect(await left('tokens', 'a')).toBe(979);
      const { request } = open('GET', '/?wait=1', B);
      request.end().on('response', () => request.destroy());
      await expect.poll(() => left('tokens', 'b'), { interval: 5, timeout: 5000 }).toBe(986);
    },
  );

  it("does not charge again what count: 'successes' has given back", async () => {
    const [late, settled] = [gate(), gate()];
    @Controller()
    class Chat {
      @Get('early') @Tokens({ count: 'successes' }) async early(@Ctx() context) {
        await context.settle('tokens', 400);
        throw new ApiException(409, 'No');
      }
      @Get('late') @Tokens({ count: 'successes' }) @Timeout('5ms') async late(@Ctx() context) {
        await late.opened;
        settled.open(context.settle('tokens', 400));
      }
    }
    const { statuses, left } = await limited(Chat, on(store));
    expect(await statuses(['/early', A], ['/late', A])).toEqual([409, 408]);
    await until(async () => (await left('tokens', 'a')) === 1000);
    late.open();
    await settled.opened;
    expect(await left('tokens', 'a')).toBe(1000);
  });
});

it('settle refuses a wrong name or amount, and does nothing for a skipped request', async () => {
  const settle = (context) =>
    context.settle(context.query.name, Number(context.query.used)).then(() => 'ok', String);
  @Controller()
  class Chat {
    @Get() @Tokens({ skip: ({ query }) => query.skip }) ask(@Ctx() context) {
      return settle(context);
    }
    @Get('bare') bare(@Ctx() context) {
      return settle(context);
    }
  }
  const { get, left } = await limited(Chat);
  expect((await get('/?name=token&used=1', A)).text).toContain('This route has: tokens');
  expect((await get('/?name=tokens&used=1.5', A)).text).toContain('a whole number');
  expect((await get('/bare?name=tokens&used=1', A)).text).toContain('no limit named');
  expect((await get('/?name=tokens&used=9&skip=1', A)).text).toBe('ok');
  expect(await left('tokens', 'a')).toBe(800);
});

describe.runIf(hasRedis)('on Redis', () => {
  it('reset unlocks a user on every instance', async () => {
    const options = on();
    const [a, b] = await times(2, () => limited(Api, options));
    await b.limits.consume('api', 'a', 3);
    expect(await a.statuses(['/api', A])).toEqual([429]);
    await b.limits.reset('api', 'a');
    expect(await a.statuses(['/api', A])).toEqual([200]);
  });

  it.each([
    ['an overrun', 250],
    ['a refund', 30],
  ])('%s that is settled while Redis is out of reach counts once it is back', async (_, used) => {
    const redis = await ownRedis();
    const { open, opened } = gate();
    const client = redisAt(redis.url);
    const { app, get, left, limits } = await limited(
      chat(() => opened),
      { redis: client },
    );
    const asking = get(`/?used=${used}`, A);
    await until(async () => (await left('tokens', 'a')) === 900);
    client.disconnect();
    await until(() => client.status === 'end');
    open();
    expect((await asking).status).toBe(200);
    for (const call of ['peek', 'reset']) {
      expect((await limits[call]('tokens', 'b').catch((error) => error)).getStatus()).toBe(503);
    }
    await client.connect();
    await until(async () => (await app.get(RerouteHealth).check()).status === 'healthy');
    expect(await left('tokens', 'a')).toBe(1000 - used);
  });

  it('an overrun that is settled while Redis is frozen counts once', async () => {
    const redis = await ownRedis();
    const { app, get, left } = await limited(
      chat(() => redis.signal('SIGSTOP')),
      { redis: redis.url },
    );
    expect((await get('/?used=250', A)).status).toBe(200);
    redis.signal('SIGCONT');
    await until(async () => (await app.get(RerouteHealth).check()).status === 'healthy');
    expect(await left('tokens', 'a')).toBe(750);
  });

  it('in an outage, each limit follows its own onStoreError, and settle works locally', async () => {
    @Controller()
    class Mixed {
      @Get('paid') @RateLimit('1/min', { name: 'paid', onStoreError: 'deny' }) paid() {}
      @Get('free') @RateLimit('1/min', { onStoreError: 'allow' }) free() {}
      @Get('local') @RateLimit('1/min') local() {}
      @Get('trial') @RateLimit('1/min', { shadow: true, onStoreError: 'deny' }) trial() {}
    }
    const redis = await ownRedis();
    const { statuses, get, limits } = await limited([Mixed, chat()], { redis: redis.url });
    await redis.stop();
    expect((await get('/paid')).body).toMatchObject({ error_code: 'STORE_UNAVAILABLE' });
    expect((await limits.consume('paid').catch((error) => error)).getStatus()).toBe(503);
    expect(await statuses('/free', '/free', '/trial', '/trial')).toEqual([200, 200, 200, 200]);
    expect(await statuses('/local', '/local')).toEqual([200, 429]);
    expect(await statuses('/?used=950', '/')).toEqual([200, 429]);
  });

  it('quotas and slots are atomic across instances on a Cluster', async () => {
    const { shards, connect } = await ownCluster();
    const { open, opened } = gate();
    @Controller()
    class Slow {
      @Get('slow') @Concurrency(3) slow() {
        return opened;
      }
    }
    const controllers = [Api, Slow, chat(() => opened)];
    const both = await times(2, () =>
      limited(controllers, { redis: connect(), storeTimeout: '5s' }),
    );
    let refused = 0;
    const burst = (path) =>
      times(20, (n) => both[n % 2].get(path, A).finally(() => ++refused === 27 && open()));
    const [asked, slow] = await Promise.all([burst('/?used=10'), burst('/slow')]);
    expect([tally(asked), tally(slow)]).toEqual([
      { 200: 10, 429: 10 },
      { 200: 3, 503: 17 },
    ]);
    const [a, b] = both;
    expect(await a.left('tokens', 'a')).toBe(900);
    await times(20, (n) => a.limits.consume('api', `user ${n}`, 2));
    for (const shard of shards) expect(await shard.dbsize()).toBeGreaterThan(2);
    await times(10, (n) => b.limits.reset('api', `user ${n}`));
    expect((await times(20, (n) => a.left('api', `user ${n}`))).join('')).toBe(
      '33333333331111111111',
    );
    for (const shard of shards) await until(async () => (await shard.keys('*slots*')).length === 0);
  });
});
