import { Controller, Get, Head, Post, UnauthorizedException, UseGuards } from '@nestjs/common';
import { SkipThrottle, ThrottlerStorageService } from '@nestjs/throttler';
import { RateLimit, RateLimitGuard, Requires, Route } from 'nestjs-reroute';
import { ADAPTERS, serve, times } from '../../../support/app.js';
import { TARGETS } from '../../../support/targets.js';
import { A, auth, B } from '../../../support/users.js';

const from = (address) => ({ 'x-forwarded-for': address });

function limited(...decorators) {
  @Controller()
  class Limited {
    @Get('x')
    get() {
      return 'ok';
    }
  }
  const descriptor = Object.getOwnPropertyDescriptor(Limited.prototype, 'get');
  for (const decorate of decorators) decorate(Limited.prototype, 'get', descriptor);
  return Limited;
}

class Refuses {
  canActivate() {
    throw new UnauthorizedException();
  }
}

describe.each(TARGETS)('limits on %s', (_, start) => {
  it('reports what is left, then refuses with the wait', async () => {
    const { get } = await start(limited(RateLimit('2/min')));
    expect((await get('/x')).headers).toMatchObject({
      'x-ratelimit-limit': '2',
      'x-ratelimit-remaining': '1',
      'x-ratelimit-reset': '60',
    });
    await get('/x');
    const { status, body, headers } = await get('/x');
    expect([status, body.detail]).toEqual([429, 'Rate limit exceeded: 2/minute']);
    expect(headers['x-ratelimit-remaining']).toBe('0');
    expect(Number(headers['retry-after'])).toBeGreaterThan(50);
  });

  it('admits a client that waits Retry-After, however often it was refused', async () => {
    const { get, advance, statuses } = await start(limited(RateLimit('1/min')));
    await get('/x');
    advance(30_000);
    expect(await statuses('/x', '/x')).toEqual([429, 429]);
    advance((await get('/x')).headers['retry-after'] * 1000);
    expect(await statuses('/x', '/x')).toEqual([200, 429]);
  });

  it('slides, so that two windows do not meet in a burst', async () => {
    const { get, advance, statuses } = await start(limited(RateLimit('2/min')));
    await get('/x');
    advance(45_000);
    await get('/x');
    advance(20_000);
    expect(await statuses('/x', '/x')).toEqual([200, 429]);
  });

  it('admits exactly the limit of a burst', async () => {
    const { get } = await start(limited(RateLimit('10/min')));
    const answers = await times(60, () => get('/x'));
    expect(answers.filter(({ status }) => status === 200)).toHaveLength(10);
  });

  it('holds a 30-day window', async () => {
    const { advance, statuses } = await start(limited(RateLimit('1/30d')));
    expect(await statuses('/x')).toEqual([200]);
    await new Promise((resolve) => setTimeout(resolve, 50));
    advance(29 * 86_400_000);
    expect(await statuses('/x')).toEqual([429]);
  });

  it('counts by method and pattern, with HEAD as GET', async () => {
    const make = (path) => {
      @Controller(path)
      @RateLimit('2/min')
      class Same {
        @Head(':id') peek() {}
        @Get(':id') find() {}
        @Post(':id') save() {}
      }
      return Same;
    };
    const { statuses, send } = await start([make('users'), make('posts')]);
    await send('HEAD', '/users/9');
    expect(await statuses('/users/1', '/users/2', '/posts/1')).toEqual([200, 429, 200]);
    expect((await send('POST', '/users/1')).status).toBe(201);
  });

  it('shares a bare limit among all callers, and says so once', async () => {
    const { statuses, logger } = await start(limited(RateLimit('1/min')), { trustProxy: true });
    expect(await statuses(['/x', from('203.0.113.1')], ['/x', from('203.0.113.2')])).toEqual([
      200, 429,
    ]);
    expect(logger.at('warn')).toEqual([
      expect.stringMatching(/all callers: GET \/x \(Limited.get\)/),
    ]);
  });

  it('is quiet when perIp: false is written on the route or the module', async () => {
    const route = await start(limited(RateLimit('1/min', { perIp: false })));
    const module = await start(limited(RateLimit('1/min')), {
      options: { rateLimit: { perIp: false } },
    });
    expect([...route.logger.at('warn'), ...module.logger.at('warn')]).toEqual([]);
  });

  it.each([
    ['203.0.113.5:1111', '203.0.113.5:2222', 429],
    ['2001:db8::1', '2001:db8::2', 429],
    ['[2001:db8::1]:80', '2001:DB8:0:0::9', 429],
    ['::ffff:203.0.113.5', '203.0.113.5', 429],
    ['2001:db8:0:1::1', '2001:db8:0:2::1', 200],
    ['203.0.113.5', '203.0.113.6', 200],
  ])('behind a trusted proxy, after %s, %s gets %i', async (first, second, status) => {
    const { statuses } = await start(limited(RateLimit('1/min')), {
      trustProxy: true,
      options: { rateLimit: { perIp: true } },
    });
    expect(await statuses(['/x', from(first)], ['/x', from(second)])).toEqual([200, status]);
  });

  it('gains nothing from X-Forwarded-For with no proxy trusted, and warns once', async () => {
    const { statuses, logger } = await start(limited(RateLimit({ limit: '1/min', perIp: true })));
    expect(await statuses(['/x', from('203.0.113.1')], ['/x', from('203.0.113.2')])).toEqual([
      200, 429,
    ]);
    expect(logger.at('warn')).toEqual([expect.stringContaining('X-Forwarded-For')]);
  });

  const perIp = () => RateLimit('2/min', { perIp: true });
  it.each([
    ['below @Requires', () => [limited(perIp(), Requires())]],
    ['above @Requires', () => [limited(Requires(), perIp())]],
    ['with a guard on the method', () => [limited(UseGuards(Refuses), perIp())]],
    [
      'with a guard on the class',
      () => [((type) => (UseGuards(Refuses)(type), type))(limited(perIp()))],
    ],
    [
      'under a global guard',
      () => [limited(perIp()), { configure: (app) => void app.useGlobalGuards(new Refuses()) }],
    ],
  ])('counts failed sign-ins %s', async (__, make) => {
    const { statuses } = await start(...make());
    expect(await statuses('/x', '/x', '/x')).toEqual([401, 401, 429]);
  });

  it('does not let strangers drain a shared limit', async () => {
    const { statuses } = await start(limited(Requires(), RateLimit('1/min')), {
      options: { auth },
    });
    expect(await statuses('/x', '/x', ['/x', A], ['/x', B])).toEqual([401, 401, 200, 429]);
  });

  it('counts per key and plan, and by address where the key yields nothing', async () => {
    const limit = RateLimit(async ({ user }) => (user?.plan === 'pro' ? '2/min' : '1/min'), {
      key: ({ user }) => user?.id,
    });
    const { statuses } = await start(limited(limit), { options: { auth }, trustProxy: true });
    expect(await statuses(['/x', A], ['/x', A], ['/x', A], ['/x', B], ['/x', B])).toEqual([
      200, 200, 429, 200, 429,
    ]);
    const [one, two] = [
      ['/x', from('203.0.113.1')],
      ['/x', from('203.0.113.2')],
    ];
    expect(await statuses(one, one, two)).toEqual([200, 429, 200]);
  });

  it('shares a budget by name, and lifts it by skip, @SkipThrottle and false', async () => {
    @Controller()
    @RateLimit('1/min', { name: 'all', skip: ({ query }) => query.free === '1' })
    class Named {
      @Get('a') a() {}
      @Get('b') b() {}
      @Get('c') @SkipThrottle() c() {}
      @Get('d') @Route({ rateLimit: false }) d() {}
      @Get('e') @RateLimit('5/min') e() {}
    }
    const { statuses } = await start(Named);
    expect(await statuses('/a?free=1', '/a', '/b', '/b?free=1', '/c', '/d', '/e')).toEqual([
      200, 200, 429, 200, 200, 200, 200,
    ]);
  });

  it('applies stacked limits shortest first, and reports the tightest', async () => {
    const { get, statuses, advance } = await start(
      limited(Route({ rateLimit: ['3/hour', '2/min'] })),
    );
    expect((await get('/x')).headers['x-ratelimit-limit']).toBe('2');
    expect(await statuses('/x', '/x', '/x')).toEqual([200, 429, 429]);
    advance(61_000);
    expect((await get('/x')).headers).toMatchObject({
      'x-ratelimit-limit': '3',
      'x-ratelimit-remaining': '0',
    });
    expect((await get('/x')).body.detail).toBe('Rate limit exceeded: 3/hour');
  });
});

describe.each(ADAPTERS)('the limiter on %s', (adapter) => {
  it('forgets the key idle longest past maxKeys, with one warning', async () => {
    const { statuses, logger } = await serve(
      adapter,
      limited(RateLimit('1/min', { key: ({ query }) => query.k })),
      {
        options: { rateLimit: { maxKeys: 2 } },
      },
    );
    const keys = ['a', 'b', 'a', 'c', 'a', 'b'].map((key) => `/x?k=${key}`);
    expect(await statuses(...keys)).toEqual([200, 200, 429, 200, 429, 200]);
    expect(logger.at('warn')).toEqual([expect.stringContaining('maxKeys')]);
  });

  it('counts in any ThrottlerStorage', async () => {
    const storage = new ThrottlerStorageService();
    onTestFinished(() => storage.onApplicationShutdown());
    const { statuses } = await serve(adapter, limited(RateLimit('2/min')), {
      options: { rateLimit: { storage } },
    });
    expect(await statuses('/x', '/x', '/x')).toEqual([200, 200, 429]);
    expect(storage.storage.size).toBe(1);
  });

  it.each([
    ['local', [200, 429]],
    ['allow', [200, 200]],
    ['deny', [503, 503]],
  ])('follows onStoreError %s when a storage hangs', async (onStoreError, expected) => {
    const storage = { increment: () => new Promise(() => {}) };
    const { statuses } = await serve(adapter, limited(RateLimit('1/min')), {
      options: { storeTimeout: '20ms', rateLimit: { storage, onStoreError } },
    });
    expect(await statuses('/x', '/x')).toEqual(expected);
  });

  it('is replaced by overrideGuard', async () => {
    const { statuses } = await serve(adapter, limited(RateLimit('1/min', { perIp: true })), {
      override: (builder) =>
        builder.overrideGuard(RateLimitGuard).useValue({ canActivate: () => true }),
    });
    expect(await statuses('/x', '/x')).toEqual([200, 200]);
  });

  it('shares nothing between two apps', async () => {
    const controller = limited(RateLimit('1/min'));
    const [one, two] = [await serve(adapter, controller), await serve(adapter, controller)];
    expect([await one.statuses('/x', '/x'), await two.statuses('/x')]).toEqual([[200, 429], [200]]);
  });
});
