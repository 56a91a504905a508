import { Controller, Get, Injectable, Param, Put, Scope, UseInterceptors } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import fc from 'fast-check';
import { Keyv } from 'keyv';
import { CacheEvict, RouteBase } from 'nestjs-reroute';
import { complaints, nothing } from '../../../support/boot.js';
import {
  entityClass,
  FEATURES,
  interceptorClass,
  INTERCEPTORS,
  READERS,
  SECRET,
} from '../../../support/entities.js';
import { redisClient, sharedRedis, TARGETS } from '../../../support/targets.js';
import { seen, twins, writeBigints } from '../../../support/twins.js';
import { A, auth, B } from '../../../support/users.js';

const CALLERS = { admin: A, editor: B, stranger: {} };
const SHAPES = {
  one: (entity) => entity,
  list: (entity) => [entity, entity],
  page: (entity) => ({ items: [entity], at: new Date(0) }),
};

const oneOf = (values) => fc.constantFrom<any>(...values);
const ALL = Object.keys(FEATURES);
const ORDINARY = ALL.filter((name) => !FEATURES[name].isHard);

function scenarios(features) {
  const interceptor = fc.record({
    kind: oneOf(INTERCEPTORS),
    place: oneOf(['app', 'class', 'method']),
    scope: oneOf(['DEFAULT', 'DEFAULT', 'REQUEST', 'TRANSIENT']),
  });
  const request = fc.record({
    action: oneOf(['GET', 'GET', 'HEAD', 'revalidate', 'write']),
    id: oneOf([1, 2]),
    caller: oneOf(Object.keys(CALLERS)),
  });
  return fc.record({
    features: fc.subarray<string>(features, { maxLength: 6 }),
    shape: oneOf(Object.keys(SHAPES)),
    cacheOn: oneOf(['route', 'shared route', 'provider']),
    interceptors: fc.array(interceptor, { maxLength: 2 }),
    hook: fc.option(oneOf(['counter', ...Object.keys(READERS)]), { freq: 2 }),
    hasReplacer: fc.boolean(),
    ownStore: fc.boolean(),
    requests: fc.array(request, { minLength: 3, maxLength: 8 }),
  });
}

function shop(scenario, Cache, stores?) {
  const { features, shape, cacheOn, interceptors, hook, hasReplacer } = scenario;
  const Entity = entityClass(features);
  const at = (where) =>
    interceptors
      .filter(({ place }) => place === where)
      .map(({ kind, scope }) => [interceptorClass(kind, Entity, Scope[scope] as any), scope]);
  const use = (where) => UseInterceptors(...at(where).map(([Type]) => Type));
  const onRoute = { duration: '1m', shared: cacheOn === 'shared route', key: 'item:{id}' };
  const versions = { 1: 1, 2: 101 };
  let answers = 0;

  @Injectable()
  class Catalog {
    runs = 0;
    @(cacheOn === 'provider' ? Cache({ duration: '1m', key: 'item:{0}' }) : nothing)
    async find(id) {
      this.runs++;
      return SHAPES[shape](new Entity(versions[id]));
    }
  }

  @Controller()
  @use('class')
  class Shop extends RouteBase {
    constructor(private readonly catalog: Catalog) {
      super();
    }
    @Get(':id')
    @use('method')
    @(cacheOn === 'provider' ? nothing : Cache(onRoute))
    find(@Param('id') id) {
      return this.catalog.find(id);
    }
    @Put(':id') @CacheEvict('item:{id}') write(@Param('id') id) {
      return { version: ++versions[id] };
    }
  }
  if (hook) {
    Shop.prototype.afterRequest = (body, { request }) =>
      hook === 'counter' ? { body, answers: ++answers } : READERS[hook](body, Entity, request);
  }

  const global = at('app').map(([useClass, scope]) => ({
    provide: APP_INTERCEPTOR,
    useClass,
    scope: Scope[scope],
  }));
  return {
    controllers: Shop,
    providers: [Catalog, { provide: 'catalog', useExisting: Catalog }, ...global],
    options: { auth, ...(stores && { cache: { stores } }) },
    configure: hasReplacer ? writeBigints : undefined,
  };
}

/** Where the entries of a target go, and a way to read all that has been written there. */
async function storeOf(target, { ownStore }) {
  if (target.endsWith('Redis')) {
    const redis = redisClient((await sharedRedis()).url);
    await redis.flushall();
    // A key that holds no text gives null.
    const read = async () => {
      const keys = await redis.keys('*');
      return String([keys, keys.length > 0 ? await redis.mget(keys) : []]);
    };
    return { read };
  }
  if (!ownStore) return { read: async () => '' };
  const held = new Map();
  return { stores: [new Keyv({ store: held })], read: async () => JSON.stringify([...held]) };
}

/** Sends the requests to both apps, and tells whether a repeated request was spared its work. */
async function play(target, start, scenario) {
  // With nothing outside it, a route's cache leaves out what the uncached route would give away.
  const isBare =
    scenario.cacheOn !== 'provider' && !scenario.hook && scenario.interceptors.length === 0;
  fc.pre(!(isBare && scenario.features.some((name) => FEATURES[name].isHard)));
  const store = await storeOf(target, scenario);
  const { cached, plain } = await twins(start, (Cache) => shop(scenario, Cache, store.stores));
  const held = new Map();
  let stored = '';

  async function compare({ action, id, caller }) {
    const method = { write: 'PUT', revalidate: 'GET' }[action] ?? action;
    const copy = action === 'revalidate' && held.get(caller + id);
    const condition = copy?.headers?.etag ? { 'if-none-match': copy.headers.etag } : {};
    const headers = CALLERS[caller];
    const expected = await plain.send(method, `/${id}`, undefined, headers);
    let answer = await cached.send(method, `/${id}`, undefined, { ...headers, ...condition });
    if (answer.status === 304) answer = copy;
    if (method === 'GET') held.set(caller + id, answer);
    const story = `${action} /${id} as ${caller} got ${answer.text}, not ${expected.text}`;
    expect(seen(answer), story).toEqual(seen(expected));
    stored += await store.read();
    expect(stored, `an @Exclude'd value is in the store`).not.toContain(SECRET);
    return answer;
  }

  for (const request of scenario.requests) await compare(request);
  const repeated = { action: 'GET', id: 1, caller: 'editor' };
  const { status } = await compare(repeated);
  const catalog = cached.app.get('catalog');
  const { runs } = catalog;
  await compare(repeated);
  const isHit = catalog.runs === runs;
  const warnings = complaints(cached.logger, '.find').filter((line) =>
    cached.logger.at('warn').includes(line),
  );
  if (status === 200) {
    expect(warnings, 'one warning says why nothing is cached').toHaveLength(isHit ? 0 : 1);
  }
  await Promise.all([cached.app.close(), plain.app.close()]);
  return { isHit, works: status === 200, stored };
}

describe.each(TARGETS.map((target, index) => [...target, 7376 + index]) as any[])(
  'a cached app on %s',
  (target, start, seed) => {
    // Shrinking starts hundreds of apps. Ask for it with SHRINK=1, and for more cases with RUNS.
    const check = (arbitrary, predicate) =>
      fc.assert(fc.asyncProperty(arbitrary, predicate), {
        seed,
        numRuns: Number(process.env.RUNS ?? 12),
        endOnFailure: !process.env.SHRINK,
        includeErrorInReport: true,
      });

    it(`answers as its uncached twin does, and stores no @Exclude'd value`, () =>
      check(scenarios(ALL), async (scenario) => void (await play(target, start, scenario))));

    it('answers as its twin does from the cache, for ordinary entities', async () => {
      let everStored = '';
      await check(scenarios(ORDINARY), async (scenario) => {
        const { isHit, works, stored } = await play(target, start, scenario);
        expect(isHit || !works, 'a repeated request is a hit').toBe(true);
        everStored += stored;
      });
      // Else the search for a secret would prove nothing.
      expect(everStored, 'the store can be read as text').toContain('cache:name:');
    });
  },
);
