import KeyvRedis from '@keyv/redis';
import { Controller, Get } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import fc from 'fast-check';
import { Keyv } from 'keyv';
import {
  Cache,
  MemoryRateLimitStorage,
  RateLimit,
  RedisRateLimitStorage,
  RerouteCache,
  RerouteHealth,
} from 'nestjs-reroute';
import { randomUUID } from 'node:crypto';
import { CacheSetup } from '../../../lib/policies/cache/cache-setup.js';
import { SlidingWindow } from '../../../lib/policies/rate-limit/sliding-window.js';
import { decodeEntry, encodeEntry } from '../../../lib/redis/entry-codec.js';
import { ADAPTERS, refusal, serve, times, until } from '../../support/app.js';
import { holds } from '../../support/property.js';
import { hasRedis } from '../../support/redis.mjs';
import { redisClient, sharedRedis } from '../../support/targets.js';

@Controller()
class Counter {
  runs = 0;
  @Get() @Cache({ duration: '1m', key: 'count' }) get() {
    return { run: ++this.runs };
  }
  @Get('limited') @RateLimit('1/min', { perIp: true }) limited() {}
}

const withRedis = (...rows) => (hasRedis ? rows : []);
const url = async () => (await sharedRedis()).url;

describe.each([
  ['memory', async () => new MemoryRateLimitStorage()],
  ...withRedis(
    [
      'a Redis client',
      async () => new RedisRateLimitStorage(redisClient(await url()), { namespace: randomUUID() }),
    ],
    [
      'a Redis URL',
      async () => {
        const storage = new RedisRateLimitStorage(await url(), { namespace: randomUUID() });
        onTestFinished(() => storage.onApplicationShutdown());
        return storage;
      },
    ],
  ),
])('the limit storage on %s', (_, make) => {
  it('counts each key apart, and does not charge a refusal', async () => {
    const storage = await make();
    const hit = (key, limit = 2) => storage.increment(key, 60_000, limit, 0);
    expect(await hit('a')).toEqual({
      totalHits: 1,
      timeToExpire: 60,
      isBlocked: false,
      timeToBlockExpire: 0,
    });
    expect((await times(9, () => hit('a'))).filter(({ isBlocked }) => !isBlocked)).toHaveLength(1);
    expect([(await hit('b')).totalHits, (await hit('a', 5)).totalHits]).toEqual([1, 3]);
  });

  it('blocks for the duration that it is given', async () => {
    const storage = await make();
    await storage.increment('a', 60_000, 1, 600_000);
    expect(await storage.increment('a', 60_000, 1, 600_000)).toMatchObject({
      isBlocked: true,
      timeToBlockExpire: 600,
    });
    expect((await storage.increment('a', 60_000, 9, 600_000)).isBlocked).toBe(true);
  });

  it.each(ADAPTERS)('serves a plain ThrottlerModule on %s', async (adapter) => {
    @Controller()
    class Plain {
      @Get() get() {}
    }
    const module = ThrottlerModule.forRoot({
      throttlers: [{ ttl: 60_000, limit: 2 }],
      storage: await make(),
    });
    const { statuses } = await serve(adapter, Plain, {
      module,
      providers: [{ provide: APP_GUARD, useClass: ThrottlerGuard }],
    });
    expect(await statuses('/', '/', '/')).toEqual([200, 200, 429]);
  });
});

describe.each([
  ['memory', async () => ({})],
  ['a bare Map', async () => ({ cache: { stores: [new Map()] } })],
  ['two tiers', async () => ({ cache: { stores: [new Keyv(), new Keyv()] } })],
  ...withRedis(
    ['Redis', async () => ({ redis: await url() })],
    [
      `the app's lazy, prefixed client`,
      async () => ({ redis: redisClient(await url(), { lazyConnect: true, keyPrefix: 'app:' }) }),
    ],
    [
      '@keyv/redis',
      async () => {
        const store = new KeyvRedis(await url());
        onTestFinished(() => store.disconnect());
        return { cache: { stores: [new Keyv({ store })] } };
      },
    ],
  ),
])('the cache store on %s', (_, make) => {
  const start = async () =>
    serve('fastify', Counter, {
      options: { namespace: randomUUID(), storeTimeout: '5s', ...(await make()) },
    });

  it('fills once, expires and clears', async () => {
    const { get, app, advance } = await start();
    const run = async () => (await get('/')).body.run;
    expect(new Set(await times(20, run))).toEqual(new Set([1]));
    await app.get(RerouteCache).clear('count');
    expect([await run(), await run()]).toEqual([2, 2]);
    await app.get(RerouteCache).clearAll();
    expect([await run(), await run()]).toEqual([3, 3]);
    advance(61_000);
    expect(await run()).toBe(4);
    expect(await app.get(RerouteHealth).check()).toEqual({
      status: 'healthy',
      stores: { rateLimit: 'healthy', cache: 'healthy' },
    });
  });

  it('gives back any text as it was stored', async () => {
    const { engine } = (await start()).app.get(CacheSetup);
    const lifetime = { duration: 60_000, staleIfError: 0, staleWhileRevalidate: 0 };
    for (const body of ['', '\n\n', ':base64:x', '{"value":1}', '日本\0😀']) {
      const snapshot = { kind: 'text', status: 200, headers: { a: [':b'] }, body };
      const lookup = { identity: body, names: [body], lifetime, fill: async () => ({ snapshot }) };
      await engine.get(lookup);
      expect(await engine.get(lookup)).toMatchObject({ outcome: 'HIT', snapshot });
    }
  });
});

it.each(['hang', 'throw'])(
  `bypasses a user's store whose calls %s, and clears it later`,
  async (fault) => {
    const map = new Map();
    let broken = false;
    const call =
      (name) =>
      async (...args) => {
        if (!broken) return map[name](...args);
        if (fault === 'hang') await new Promise(() => {});
        throw new Error('down');
      };
    const store = Object.fromEntries(
      ['get', 'set', 'delete', 'clear'].map((name) => [name, call(name)]),
    );
    const { get, app } = await serve('express', Counter, {
      options: { storeTimeout: '100ms', cache: { stores: [store] } },
    });
    await get('/');
    broken = true;
    await expect(app.get(RerouteCache).clear('count')).rejects.toThrow(
      'cache.stores is unavailable',
    );
    expect((await get('/')).body.run).toBe(2);
    expect((await app.get(RerouteHealth).check()).stores).toEqual({
      rateLimit: 'healthy',
      cache: 'degraded',
    });
    broken = false;
    await until(async () => (await app.get(RerouteHealth).check()).status === 'healthy');
    expect([(await get('/')).body.run, (await get('/')).body.run]).toEqual([3, 3]);
  },
);

it('refuses a redis option that is no URL, without showing it', async () => {
  const said = await refusal('express', [], { options: { redis: 'user:hunter2@127.0.0.1' } });
  expect(said).toMatch(/neither a URL/);
  expect(said).not.toContain('hunter2');
});

it('reads an entry back, and notices any changed character', () => {
  holds(fc.string({ unit: 'binary' }), fc.nat(), (body, place) => {
    const stored = encodeEntry({ kind: 'text', headers: { a: body }, body } as any);
    expect(decodeEntry(stored)).toEqual({ kind: 'text', headers: { a: body }, body });
    const at = place % stored.length;
    expect(
      decodeEntry(stored.slice(0, at) + (stored[at] === '~' ? '!' : '~') + stored.slice(at + 1)),
    ).toBeUndefined();
  });
});

describe.runIf(hasRedis)('on Redis', () => {
  it(`the app's own client stays open`, async () => {
    const redis = redisClient(await url());
    await (await serve('express', Counter, { options: { redis } })).app.close();
    expect(await redis.ping()).toBe('PONG');
  });

  it('a database that does not exist is an outage, and not database 0', async () => {
    const { get, app, logger } = await serve('express', Counter, {
      options: { redis: `${await url()}/99` },
    });
    expect([(await get('/')).status, (await app.get(RerouteHealth).check()).status]).toEqual([
      200,
      'degraded',
    ]);
    expect(logger.at('warn')).toEqual([expect.stringContaining('DB index is out of range')]);
  });

  it('the script agrees with the window in memory', async () => {
    const redis = redisClient(await url());
    // Redis's clock runs on, so the script is handed one that the test sets.
    let now;
    const call = (name, source, ...args) =>
      name === 'evalsha'
        ? Promise.reject(new Error('NOSCRIPT'))
        : redis.call(name, source.replace(`redis.call('TIME')`, `{ ${now / 1000}, 0 }`), ...args);
    const storage = new RedisRateLimitStorage({ status: 'ready', call });
    const steps = fc.array(
      fc.tuple(fc.oneof(fc.nat(9), fc.nat(700)), fc.integer({ min: 1, max: 6 })),
      { minLength: 20, maxLength: 40 },
    );
    const agree = fc.asyncProperty(steps, fc.constantFrom(0, 900_000), async (hits, blockFor) => {
      const [key, window] = [randomUUID(), new SlidingWindow()];
      now = 1_800_000_000_000;
      for (const [seconds, limit] of hits) {
        now += seconds * 1000;
        expect(await storage.increment(key, 600_000, limit, blockFor)).toEqual(
          window.hit(now, 600_000, limit, blockFor),
        );
      }
    });
    await fc.assert(agree, { seed: 7376, numRuns: 30 });
  });
});
