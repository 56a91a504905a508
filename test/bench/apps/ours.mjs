import { Get, Body as NestBody, Post } from '@nestjs/common';
import { APP_PIPE, NestFactory } from '@nestjs/core';
import { controllerOf, moduleOf, Observer, OBSERVER } from './common.mjs';
import { callerOf, HANDLERS } from './data.mjs';
import { ENTITY_HANDLERS, Member, Order, Page, Product, User } from './dtos.mjs';

/** What a scenario needs that not every build has: a name that it exports, or a module option. */
const NEEDS = {
  telemetry: ['telemetry'],
  entities: ['Returns'],
  'entities-zod': ['Returns'],
  everything: ['Returns', 'defaults'],
  'dto-pipe': ['DtoPipe'],
  page: ['GenericType'],
  observers: ['cache'],
  'redis-observers': ['cache'],
  idempotent: ['Idempotent'],
  concurrency: ['Concurrency'],
};

const OPTIONS = { telemetry: false, defaults: {}, cache: { observers: [] } };

async function has(reroute, name) {
  if (!(name in OPTIONS)) return name in reroute;
  try {
    const module = moduleOf({
      imports: [reroute.RerouteModule.forRoot({ [name]: OPTIONS[name] })],
    });
    const quiet = { logger: false, abortOnError: false };
    await (await NestFactory.createApplicationContext(module, quiet)).close();
    return true;
  } catch (error) {
    if (error.message.includes('has no option')) return false;
    throw error;
  }
}

function appsOf(reroute) {
  const { Body, Cache, Path, Query, RateLimit, Requires, Returns, RouteBase } = reroute;
  const app = ({ global = [], ...options }, ...route) => ({
    module: moduleOf({
      providers: global,
      imports: [reroute.RerouteModule.forRoot(options)],
      controllers: route.length > 0 ? [controllerOf(...route)] : [],
    }),
  });
  const cached = (options, ...more) =>
    app(options, HANDLERS.cached, [
      Get(),
      RateLimit('1000/min', { perIp: true }),
      Cache({ duration: '1h', shared: true }),
      ...more,
    ]);
  // A cold server that shares its core can be slower than the default wait.
  const onRedis = (redis) => ({ redis, namespace: `bench${process.pid}`, storeTimeout: '5s' });
  const observed = { global: [OBSERVER] };
  const declared = { ...observed, cache: { observers: [Observer] } };
  const zod = () => import('./zod.mjs');

  return {
    bare: () => app({}, HANDLERS.bare, [Get()]),
    file() {
      class Home extends RouteBase {
        get() {
          return HANDLERS.bare();
        }
      }
      return app({ routes: { 'page.js': { Home } } });
    },
    async telemetry() {
      const { assertRecorded } = await import('./telemetry.mjs');
      return { ...app({ telemetry: true }, HANDLERS.bare, [Get()]), check: assertRecorded };
    },
    params: () =>
      app(
        {},
        HANDLERS.params,
        [Get(':id')],
        [
          Path('id', { type: 'int' }),
          Query('page', { type: 'int', ge: 1 }),
          Query('limit', { type: 'int', ge: 1, le: 100 }),
          Query('q', { type: 'string', maxLength: 50 }),
        ],
      ),
    dto: () => app({}, HANDLERS.dto, [Post()], [Body()], [User]),
    'dto-zod': async () => app({}, HANDLERS.dto, [Post()], [Body({ schema: (await zod()).user })]),
    order: () => app({}, HANDLERS.order, [Post()], [Body()], [Order]),
    'order-zod': async () =>
      app({}, HANDLERS.order, [Post()], [Body({ schema: (await zod()).order })]),
    entities: () => app({}, ENTITY_HANDLERS.entities, [Get(), Returns([Member])]),
    'entities-zod': async () =>
      app({}, ENTITY_HANDLERS.entities, [Get(), Returns((await zod()).members)]),
    page: () =>
      app({}, ENTITY_HANDLERS.page, [
        Get(),
        Returns(reroute.GenericType(Page, { items: [Member] })),
      ]),
    'dto-pipe': () =>
      app(
        { global: [{ provide: APP_PIPE, useValue: new reroute.DtoPipe() }] },
        HANDLERS.dto,
        [Post()],
        [NestBody()],
        [User],
      ),
    cached: () => cached({}),
    observed: () => cached(observed),
    'observed-returns': () => cached(observed, Returns([Product])),
    observers: () => cached(declared),
    idempotent: () =>
      app(
        { idempotency: { maxEntries: 2_000_000, maxBytes: '2gb' } },
        HANDLERS.dto,
        [Post(), reroute.Idempotent()],
        [Body()],
        [User],
      ),
    concurrency: () => app({}, HANDLERS.bare, [Get(), reroute.Concurrency(100, { perIp: true })]),
    hot: () => app({}, HANDLERS.bare, [Get(), RateLimit('1000000/hour', { perIp: true })]),
    everything: () =>
      app(
        {
          auth: { authenticators: [({ headers }) => callerOf(headers)] },
          defaults: {
            auth: true,
            rateLimit: { limit: '1000/min', perIp: true },
            timeout: '10s',
            log: { logger() {} },
          },
        },
        ENTITY_HANDLERS.everything,
        [Post(), Requires('member'), Returns(Member)],
        [Body()],
        [User],
      ),
    redis: (redis) => cached(onRedis(redis)),
    'redis-observed': (redis) => cached({ ...onRedis(redis), ...observed }),
    'redis-returns': (redis) => cached({ ...onRedis(redis), ...observed }, Returns([Product])),
    'redis-observers': (redis) => cached({ ...onRedis(redis), ...declared }),
  };
}

export default async function ours({ name, redis, build = 'nestjs-reroute' }) {
  const reroute = await import(build);
  for (const need of NEEDS[name] ?? []) if (!(await has(reroute, need))) return { lacks: need };
  return appsOf(reroute)[name](redis);
}
