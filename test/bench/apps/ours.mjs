import { Get, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { controllerOf, moduleOf } from './common.mjs';
import { callerOf, HANDLERS } from './data.mjs';
import { ENTITY_HANDLERS, Member, Order, User } from './dtos.mjs';

/** What a scenario needs that not every build has: a name that it exports, or a module option. */
const NEEDS = {
  telemetry: ['telemetry'],
  entities: ['Returns'],
  'entities-zod': ['Returns'],
  everything: ['Returns', 'defaults'],
};

const OPTIONS = { telemetry: false, defaults: {} };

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
    if (error.message.includes(`"${name}"`)) return false;
    throw error;
  }
}

function appsOf(reroute) {
  const { Body, Cache, Path, Query, RateLimit, Requires, Returns, RouteBase } = reroute;
  const app = (options, ...route) => ({
    module: moduleOf({
      imports: [reroute.RerouteModule.forRoot(options)],
      controllers: route.length > 0 ? [controllerOf(...route)] : [],
    }),
  });
  const cached = (options) =>
    app(options, HANDLERS.cached, [
      Get(),
      RateLimit('1000/min', { perIp: true }),
      Cache({ duration: '1h', shared: true }),
    ]);
  const zod = () => import('./zod.mjs');

  return {
    bare: () => app({}, HANDLERS.bare, [Get()]),
    file() {
      class Page extends RouteBase {
        get() {
          return HANDLERS.bare();
        }
      }
      return app({ routes: { 'page.js': { Page } } });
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
    cached: () => cached({}),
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
    // A cold server that shares its core can be slower than the default wait.
    redis: (redis) => cached({ redis, namespace: `bench${process.pid}`, storeTimeout: '5s' }),
  };
}

export default async function ours({ name, redis, build = 'nestjs-reroute' }) {
  const reroute = await import(build);
  for (const need of NEEDS[name] ?? []) if (!(await has(reroute, need))) return { lacks: need };
  return appsOf(reroute)[name](redis);
}
