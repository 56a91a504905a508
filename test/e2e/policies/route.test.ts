import {
  Controller,
  Get,
  Post,
  Query,
  Scope,
  UseGuards,
  UseInterceptors,
  Version,
  VersioningType,
} from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import {
  Cache,
  CacheEvict,
  Ctx,
  CurrentUser,
  RateLimit,
  reply,
  Requires,
  RerouteModule,
  Retry,
  Route,
  Timeout,
} from 'nestjs-reroute';
import { lastValueFrom, of } from 'rxjs';
import supertest from 'supertest';
import { ADAPTERS, refusal, serve } from '../../support/app.js';

describe.each(ADAPTERS)('@Route on %s', (adapter) => {
  it('maps a handler, with its status and replies', async () => {
    @Controller('a')
    class Mapped {
      @Route({ method: 'post' }) created() {
        return [{ id: 1 }, 404];
      }
      @Route({ method: 'PUT', path: ':id', status: 202 }) accepted(@Ctx() context) {
        const { method, path, params, query, ip, state, headers } = context;
        return of({ method, path, params, query, ip, state, agent: headers.agent });
      }
      @Route({ method: 'GET' }) async replied() {
        return reply({ a: 1 }, 203, { 'X-Name': 'é\n', 'Set-Cookie': ['a=1', 'b=2'] });
      }
    }
    const { get, post, send } = await serve(adapter, Mapped);
    expect(await post('/a')).toMatchObject({ status: 201, body: [{ id: 1 }, 404] });
    expect(await send('PUT', '/a/007?n=1', undefined, { agent: 'x' })).toMatchObject({
      status: 202,
      body: {
        method: 'PUT',
        path: '/a/007',
        params: { id: '007' },
        query: { n: '1' },
        ip: '127.0.0.1',
        state: {},
        agent: 'x',
      },
    });
    expect(await get('/a')).toMatchObject({
      status: 203,
      body: { a: 1 },
      headers: { 'x-name': '%C3%A9%0A', 'set-cookie': ['a=1', 'b=2'] },
    });
  });

  it.each(['as written', 'reversed'])(
    'works in one order, with the decorators %s',
    async (order) => {
      const steps = [];
      const step = (name, result?) => () => (steps.push(name), result);
      const guard = (name) => ({ canActivate: step(name, true) });
      const decorators = [
        UseGuards(guard('method guard')),
        Requires({ check: step('requires', true) }),
        RateLimit('5/min', { skip: step('limit') }),
        UseInterceptors({ intercept: (_, next) => (steps.push('interceptor'), next.handle()) }),
        Cache({ duration: '1m', key: step('cache', 'k') }),
        Retry({ delay: '1ms', when: step('retry', true) }),
        CacheEvict(step('evict', 'other')),
      ];
      @Controller()
      @UseGuards(guard('class guard'))
      class Ordered {
        @Get() get() {
          if (steps.push('handler') && !steps.includes('retry')) throw new Error('once');
        }
      }
      const descriptor = Object.getOwnPropertyDescriptor(Ordered.prototype, 'get');
      for (const each of order === 'reversed' ? decorators.toReversed() : decorators) {
        each(Ordered.prototype, 'get', descriptor);
      }
      const { get } = await serve(adapter, Ordered, {
        options: { auth: { authenticators: [step('authenticate')] } },
        configure: (app) => void app.useGlobalGuards(guard('global guard')),
      });
      await get('/');
      expect(steps.join(', ')).toBe(
        'global guard, class guard, method guard, authenticate, requires, limit, interceptor, cache, handler, retry, handler, evict',
      );
    },
  );

  it('unpacks a reply once, under a global pipe and for a subclass, and not on a direct call', async () => {
    @Controller('parent')
    class Parent {
      @Route({ method: 'GET' }) get(@Query('n') n, unfilled = 'default') {
        return of(reply([n, unfilled], 202));
      }
    }
    @Controller('child')
    class Child extends Parent {}
    const configure = (app) => void app.useGlobalPipes({ transform: (value) => `piped ${value}` });
    for (const path of ['parent', 'child']) {
      const { get } = await serve(adapter, path === 'parent' ? Parent : Child, { configure });
      expect(await get(`/${path}?n=1`)).toMatchObject({
        status: 202,
        body: ['piped 1', 'default'],
      });
    }
    expect(await lastValueFrom(new Child().get(1, 'given'))).toMatchObject({
      body: [1, 'given'],
      status: 202,
    });
  });

  it('installs nothing but the filter for a route with no policy', async () => {
    @Controller()
    class Plain {
      @Get() get() {
        return 'plain';
      }
    }
    const written = Plain.prototype.get;
    const { app } = await serve(adapter, Plain);
    await supertest(app.getHttpServer()).get('/').expect(200, 'plain');
    const config = app.get(ApplicationConfig);
    const global = [
      config.getGlobalGuards(),
      config.getGlobalInterceptors(),
      config.getGlobalPipes(),
      config.getGlobalFilters(),
    ];
    expect(global.map(({ length }) => length)).toEqual([0, 0, 0, 1]);
    expect([Plain.prototype.get, Reflect.getMetadata('__guards__', written)]).toEqual([
      written,
      undefined,
    ]);
  });

  it('joins a prefix, versions and request scope', async () => {
    let made = 0;
    @Controller({ path: 'v', scope: Scope.REQUEST })
    @Route({ cache: '1m', rateLimit: { limit: '2/min', perIp: true } })
    class Versioned {
      id = ++made;
      @Get() @Version('1') one() {
        return `one ${this.id}`;
      }
      @Get() @Version('2') two() {
        return `two ${this.id}`;
      }
    }
    const { get } = await serve(adapter, Versioned, {
      configure: (app) =>
        void app
          .setGlobalPrefix('api')
          .enableVersioning({ type: VersioningType.HEADER, header: 'v' }),
    });
    const texts = [];
    for (const v of '1212') texts.push((await get('/api/v', { v })).text);
    expect(texts).toEqual(['one 1', 'two 2', 'one 1', 'two 2']);
    expect((await get('/api/v', { v: '1' })).status).toBe(429);
  });
});

describe('start-up', () => {
  it.each([
    [() => RateLimit('5/fortnight'), /is not a rate limit.\nWrite/],
    [() => RateLimit('0/min'), /is not a rate limit/],
    [() => RateLimit('-1/s'), /is not a rate limit/],
    [() => RateLimit('1/s', { perIP: true }), /no option "perIP".\nIts options are .*perIp/],
    [() => Timeout(5000), /looks like milliseconds.*\nGive it a unit/],
    [() => Timeout('soon'), /not a time with a unit/],
    [() => Cache('1m'), /only GET and HEAD/],
    [() => Retry(), /twice.\n.*unsafe: true/],
    [() => Retry({ delay: 5, unsafe: true }), /not a time with a unit/],
    [() => Requires({ roles: [] }), /not empty/],
    [() => Requires(undefined), /option "roles"/],
    [() => Route({ auth: [] }), /not empty/],
    [() => Route({ rateLimit: [] }), /is not a rate limit/],
    [() => Route({ method: 'FETCH' }), /Pass one of GET/],
    [() => Route({ method: 'PUT' }), /another decorator maps the handler/],
    [() => Route({ path: 'x' }), /a path but no method/],
    [() => Route({ cached: '1m' }), /no option "cached"/],
    [() => CacheEvict('user:{name}'), /nothing can fill \{name\}/],
    [() => CacheEvict(), /Name what to clear/],
  ])('stops on %s', async (make, message) => {
    @Controller()
    class Wrong {
      @Post() @make() save() {}
    }
    const said = await refusal('express', Wrong);
    expect(said).toMatch(/^Wrong\.save: /);
    expect(said).toMatch(message);
  });

  it('stops on a policy where there is no handler', async () => {
    @Controller()
    class Wrong {
      @Cache('1m') helper() {}
    }
    expect(await refusal('express', Wrong)).toMatch(/^Wrong.helper: @Cache .* not an HTTP handler/);
  });

  it('warns of a shared cache on a handler that takes the caller', async () => {
    @Controller()
    class Leaky {
      @Get() @Cache({ duration: '1m', shared: true }) me(@CurrentUser() _user) {}
    }
    expect((await serve('express', Leaky)).logger.at('warn')).toEqual([
      expect.stringMatching(/^Leaky.me: .*shared/),
    ]);
  });

  it('stops without forRoot(), and with two', async () => {
    @Controller()
    class Lonely {
      @Get() @Requires() get() {}
    }
    expect(await refusal('express', Lonely, { module: null })).toMatch(
      /^Lonely.get: @Requires needs RerouteModule/,
    );
    expect(await refusal('express', [], { module: RerouteModule })).toMatch(/imported bare/);
    expect(await refusal('express', Lonely, { imports: [RerouteModule.forRoot()] })).toMatch(
      /imported twice/,
    );
  });

  it.each([
    [{ rateLimits: {} }, /no option "rateLimits"/],
    [{ storeTimeout: 250 }, /storeTimeout is 250/],
    [{ cache: { maxBytes: '10 megs' } }, /not a size/],
    [{ rateLimit: { onStoreError: 'open' } }, /'local', 'allow' or 'deny'/],
    [{ errors: { debug: 'yes' } }, /true or false/],
  ])('stops on the options %j', async (options, message) => {
    expect(await refusal('express', [], { options })).toMatch(message);
  });
});
