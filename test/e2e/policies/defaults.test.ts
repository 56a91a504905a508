import { Controller, Get, Injectable, Sse } from '@nestjs/common';
import {
  Public,
  RateLimit,
  RequestSignal,
  Requires,
  RerouteModule,
  Route,
  Timeout,
} from 'nestjs-reroute';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { map, timer } from 'rxjs';
import { ADAPTERS, refusal, serve, until } from '../../support/app.js';
import { TARGETS } from '../../support/targets.js';
import { A, auth, B } from '../../support/users.js';

const oncePerIp = { limit: '1/min', perIp: true };
const under = (defaults) => ({ options: { auth, defaults } });

@Controller()
class Plain {
  @Get('a') a() {}
  @Get('b') b() {}
}

@Controller('metrics')
class Metrics {
  @Get() read() {}
}

describe.each(ADAPTERS)('defaults on %s', (adapter) => {
  it('close a route that has no decorator of ours, and leave an unknown URL a 404', async () => {
    const { get, statuses } = await serve(adapter, Plain, under({ auth: true }));
    expect(await statuses('/a', ['/a', A], '/nowhere')).toEqual([401, 200, 404]);
    expect((await get('/a')).headers).toHaveProperty('www-authenticate');
  });

  it('add up with the rules of a route, until @Public() or false lifts them', async () => {
    @Controller()
    class Rules {
      @Get('both') @Requires('editor') both() {}
      @Get('any') @Requires() any() {}
      @Get('public') @Public() open() {}
      @Get('off') @Route({ auth: false }) off() {}
      @Get('afresh') @Public() @Requires('editor') afresh() {}
    }
    @Controller('class')
    @Public()
    class Open {
      @Get() get() {}
    }
    const { statuses } = await serve(adapter, [Rules, Open], under({ auth: 'admin' }));
    expect(await statuses(['/both', A], ['/both', B], ['/any', A], ['/any', B])).toEqual([
      403, 403, 200, 403,
    ]);
    expect(await statuses('/public', '/off', '/class')).toEqual([200, 200, 200]);
    expect(await statuses('/afresh', ['/afresh', A], ['/afresh', B])).toEqual([401, 403, 200]);
  });

  it('cut a slow handler, unless it has its own deadline or none, or streams events', async () => {
    @Controller()
    class Slow {
      @Get('hangs') hangs() {
        return new Promise(() => {});
      }
      @Get('told') told(@RequestSignal() signal) {
        return once(signal, 'abort');
      }
      @Get('longer') @Timeout('20s') longer() {
        return setTimeout(30);
      }
      @Get('none') @Route({ timeout: false }) none() {
        return setTimeout(30);
      }
      @Sse('events') events() {
        return timer(30).pipe(map(() => ({ data: 'late' })));
      }
    }
    const { get, statuses } = await serve(adapter, Slow, under({ timeout: '5ms' }));
    expect(await statuses('/hangs', '/told', '/longer', '/none')).toEqual([408, 408, 200, 200]);
    expect((await get('/events')).text).toContain('data: late');
  });

  it('log each request once, refusals too, but not under log: false or except', async () => {
    @Controller()
    class Logged {
      @Get('quiet') @Route({ log: false }) quiet() {}
      @Get('own') @Route({ log: true }) own() {}
    }
    const defaults = { auth: true, log: true, except: [Metrics] };
    const { statuses, logger } = await serve(adapter, [Plain, Logged, Metrics], under(defaults));
    await statuses(['/quiet', A], '/metrics', '/a', ['/own', A], ['/b', A]);
    const records = () => logger.at('log').concat(logger.at('warn'));
    await until(() => records().some(({ path }) => path === '/b'));
    const seen = records().flatMap(({ path, status }) => (path ? `${path} ${status}` : []));
    expect(seen.toSorted()).toEqual(['/a 401', '/b 200', '/own 200']);
  });

  it('spare a controller in except, but not its own rules or its subclass', async () => {
    @Controller('ruled')
    class Ruled {
      @Get() @Requires('editor') get() {}
    }
    @Controller('heir')
    class Heir extends Metrics {}
    const defaults = { auth: 'admin', rateLimit: oncePerIp, except: [Metrics, Ruled] };
    const { statuses } = await serve(adapter, [Metrics, Ruled, Heir], under(defaults));
    expect(await statuses('/metrics', '/metrics', '/ruled', ['/ruled', B], '/heir')).toEqual([
      200, 200, 401, 200, 401,
    ]);
  });

  it("come from forRootAsync's factory", async () => {
    const module = RerouteModule.forRootAsync({
      useFactory: async () => {
        await setTimeout(5);
        return { auth, defaults: { auth: true, rateLimit: oncePerIp, except: [Metrics] } } as any;
      },
    });
    const { statuses } = await serve(adapter, [Plain, Metrics], { module });
    expect(await statuses('/a', ['/b', A], ['/b', A], '/metrics')).toEqual([401, 200, 429, 200]);
  });

  it('leave the methods of a provider alone', async () => {
    @Injectable()
    class Prices {
      @Timeout('20s') async read() {
        return 1;
      }
    }
    const setup = { ...under({ auth: true, rateLimit: '1/min' }), providers: [Prices] };
    const prices = (await serve(adapter, Plain, setup)).app.get(Prices);
    expect([await prices.read(), await prices.read()]).toEqual([1, 1]);
  });

  it.each([
    ['strict, lax', ['strict', 'lax']],
    ['lax, strict', ['lax', 'strict']],
    ['strict, other, lax', ['strict', 'other', 'lax']],
  ])('belong to one app of several on the same controllers: %s', async (_, order) => {
    @Controller()
    class Shared {
      @Get('plain') plain() {}
      @Get('limited') @RateLimit('9/min', { perIp: true }) limited() {}
    }
    const kinds = {
      strict: [
        { auth: 'admin', rateLimit: { ...oncePerIp, limit: '2/min' } },
        [401, 403, 429, 401],
      ],
      other: [{ auth: 'editor' }, [401, 200, 403, 401]],
      lax: [undefined, [200, 200, 200, 200]],
    };
    const apps = [];
    for (const kind of order) apps.push(await serve(adapter, Shared, under(kinds[kind][0])));
    for (const [index, { statuses }] of apps.entries()) {
      expect(await statuses('/plain', ['/plain', B], ['/plain', A], '/limited')).toEqual(
        kinds[order[index]][1],
      );
    }
  });

  it('belong to one app of two that start at once', async () => {
    @Controller()
    class Shared {
      @Get() get() {}
    }
    const apps = await Promise.all(
      [{ auth: true }, undefined, { auth: true, except: [Shared] }, { auth: 'admin' }].map((each) =>
        serve(adapter, Shared, under(each)),
      ),
    );
    expect(await Promise.all(apps.map(({ statuses }) => statuses('/', ['/', B])))).toEqual([
      [401, 200],
      [200, 200],
      [200, 200],
      [401, 403],
    ]);
  });

  it('do not reach a later app that lacks the module', async () => {
    @Controller()
    class Shared {
      @Get() get() {}
    }
    const defaults = { auth: true, rateLimit: oncePerIp, timeout: '5s', log: true };
    const strict = await serve(adapter, Shared, under(defaults));
    const stock = await serve(adapter, Shared, { module: null });
    expect([await stock.statuses('/', '/'), await strict.statuses('/')]).toEqual([
      [200, 200],
      [401],
    ]);
  });
});

describe.each(TARGETS)('a default limit on %s', (_, start: any) => {
  it('is a budget for each route, which the nearest limit replaces and false lifts', async () => {
    @Controller()
    class Own {
      @Get('own') @RateLimit('2/min', { perIp: true }) own() {}
      @Get('off') @Route({ rateLimit: false }) off() {}
      @Get('public') @Public() open() {}
    }
    const { statuses } = await start([Plain, Own], under({ rateLimit: oncePerIp }));
    expect(await statuses('/a', '/a', '/b', '/b')).toEqual([200, 429, 200, 429]);
    expect(await statuses('/own', '/own', '/own', '/off', '/off')).toEqual([
      200, 200, 429, 200, 200,
    ]);
    expect(await statuses('/public', '/public')).toEqual([200, 429]);
  });

  it('is one budget for the app if it has a name', async () => {
    const { statuses } = await start(Plain, under({ rateLimit: { ...oncePerIp, name: 'all' } }));
    expect(await statuses('/a', '/b')).toEqual([200, 429]);
  });
});

it.each([
  [{ cache: '5m' }, /cache/],
  [{ auht: true }, /auht/],
  [{ rateLimit: 'often' }, /often/],
  [{ timeout: 10_000 }, /unit/],
  [{ auth: true, except: Metrics }, /except/],
  [{ auth: true, except: ['/metrics'] }, /except/],
  [{ auth: true, except: [undefined] }, /except/],
  [{ auth: [] }, /role/],
  [{ auth: '' }, /role/],
  [{ auth: 'admin', log: 'yes' }, /log/i],
  [true, /defaults/],
])('stops start-up for the defaults %o', async (defaults, cause) => {
  const message = await refusal('express', Plain, under(defaults));
  expect(message).toMatch(cause);
  expect(message).toContain('defaults');
});

it('adds no guard or interceptor to a plain route of an app without defaults', async () => {
  @Controller()
  class Bare {
    @Get() get() {}
  }
  const { app } = await serve('express', Bare);
  const enhancers = [Bare, app.get(Bare).get].flatMap((host) =>
    ['__guards__', '__interceptors__'].flatMap((key) => Reflect.getMetadata(key, host) ?? []),
  );
  const { config } = app as any;
  expect([...enhancers, ...config.getGlobalGuards(), ...config.getGlobalInterceptors()]).toEqual(
    [],
  );
});
