import { ClassSerializerInterceptor, Injectable, Scope, UseInterceptors } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { Exclude } from 'class-transformer';
import { Cache } from 'nestjs-reroute';
import { map, tap } from 'rxjs';
import { ADAPTERS, refusal, serve, until } from '../../../support/app.js';
import { ownRedis } from '../../../support/instances.js';
import { hasRedis } from '../../../support/redis.mjs';
import { controller, SECRET } from '../../../support/returns.js';
import { redisClient } from '../../../support/targets.js';

let seen = [];
beforeEach(() => void (seen = []));

@Injectable()
class Observer {
  intercept(_context, next) {
    return next.handle().pipe(tap((body) => seen.push(body)));
  }
}

class Account {
  id = 1;
  @Exclude() password = SECRET;
}

const options = { cache: { observers: [Observer] } };
const everywhere = (useClass, more = {}) => ({ provide: APP_INTERCEPTOR, useClass, ...more });
const cached = (give, ...more) => controller(give, Cache('1m'), ...more);
const summary = ({ headers, text }) => `${headers['x-cache']} ${text}`;

describe.each(ADAPTERS)('on %s', (adapter) => {
  it('an interceptor that changes a hit changes no later hit', async () => {
    const change = (body) => {
      body.rows[0].tags.push('seen');
      body.rows.push(body.at.setTime(body.at.getTime() + 1));
      return body;
    };
    const useValue = { intercept: (_context, next) => next.handle().pipe(map(change)) };
    const Users = cached(() => ({ rows: [{ tags: [] }], at: new Date(0) }));
    const { get } = await serve(adapter, Users, {
      providers: [{ provide: APP_INTERCEPTOR, useValue }],
    });
    for (const outcome of ['MISS', 'HIT', 'HIT', 'HIT', 'HIT']) {
      expect(summary(await get('/'))).toBe(
        `${outcome} {"rows":[{"tags":["seen"]},1],"at":"1970-01-01T00:00:00.001Z"}`,
      );
    }
  });

  it('the ETag of a hit follows what an interceptor adds', async () => {
    const marks = ['a', 'a', 'a', 'b'];
    const mark = map((body: object) => ({ ...body, mark: marks.shift() }));
    const useValue = { intercept: (_context, next) => next.handle().pipe(mark) };
    const { get } = await serve(
      adapter,
      cached(() => ({ id: 1 })),
      {
        providers: [{ provide: APP_INTERCEPTOR, useValue }],
      },
    );
    const headers = { 'if-none-match': (await get('/')).headers.etag };
    for (const status of [304, 304, 200]) expect((await get('/', headers)).status).toBe(status);
  });

  it.each([
    ['a global observer', [everywhere(Observer)], []],
    ['one for each request', [everywhere(Observer, { scope: Scope.REQUEST })], []],
    ["a handler's observer", [], [UseInterceptors(Observer)]],
    ['an instance of one', [], [UseInterceptors(new Observer())]],
  ])('behind %s, a hit sends the stored text', async (_, providers, decorators) => {
    const Users = cached(() => ({ id: 1 }), ...decorators);
    const { get } = await serve(adapter, Users, { options, providers });
    const [miss, hit] = [await get('/'), await get('/')];
    expect([miss, hit].map(summary)).toEqual(['MISS {"id":1}', 'HIT {"id":1}']);
    expect(hit.headers['content-type']).toMatch(/^application\/json/);
    expect(seen.slice(1)).toEqual(['{"id":1}']);
    expect((await get('/', { 'if-none-match': miss.headers.etag })).status).toBe(304);
  });
});

it('a subclass of an observer still gets the value', async () => {
  const providers = [everywhere(Observer), everywhere(class extends Observer {})];
  const { get } = await serve(
    'express',
    cached(() => ({ id: 1 })),
    { options, providers },
  );
  expect([await get('/'), await get('/')].map(summary)).toEqual(['MISS {"id":1}', 'HIT {"id":1}']);
  expect(seen.at(-1)).toEqual({ id: 1 });
});

it.runIf(hasRedis).each([
  ['no serializer', [Observer]],
  ['a serializer outside', [ClassSerializerInterceptor, Observer]],
  ['a serializer inside', [Observer, ClassSerializerInterceptor]],
])('with %s, two apps share an entry that has no excluded field', async (_, interceptors) => {
  const { url } = await ownRedis();
  const Users = cached(() => new Account());
  const start = () =>
    serve('fastify', Users, {
      options: { ...options, redis: url, storeTimeout: '5s' },
      providers: interceptors.map((each) => everywhere(each)),
    });
  const [a, b] = [await start(), await start()];
  const redis = redisClient(url);
  const stored = async () => String(await redis.mget('none', ...(await redis.keys('*'))));
  const host = { host: 'example.com' };
  expect(summary(await a.get('/', host))).toBe('MISS {"id":1}');
  await until(async () => /id\\*":1/.test(await stored()));
  expect(summary(await b.get('/', host))).toBe('HIT {"id":1}');
  expect(await stored()).not.toContain(SECRET);
});

it('start-up stops for an observer that is no class', async () => {
  const setup = { options: { cache: { observers: [new Observer()] } } };
  expect(
    await refusal(
      'express',
      cached(() => 1),
      setup,
    ),
  ).toMatch('a list of interceptor classes');
});
