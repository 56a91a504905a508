import { Controller, Get } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { ThrottlerGuard, ThrottlerModule, ThrottlerStorageService } from '@nestjs/throttler';
import { MemoryRateLimitStorage, RedisRateLimitStorage } from 'nestjs-reroute';
import { randomUUID } from 'node:crypto';
import { serve, times } from '../../../support/app.js';
import { ownRedis } from '../../../support/instances.js';
import { hasRedis } from '../../../support/redis.mjs';
import { redisClient, sharedRedis } from '../../../support/targets.js';

const HOUR = 3_600_000;
/** Redis has its own clock, so what must end in a test is this short, and is polled for. */
const BRIEF = 300;

const STORAGES: any[] = [
  ['the stock storage', async () => new ThrottlerStorageService()],
  ['MemoryRateLimitStorage', async () => new MemoryRateLimitStorage()],
];
if (hasRedis) {
  STORAGES.push([
    'RedisRateLimitStorage',
    async () =>
      new RedisRateLimitStorage(redisClient((await sharedRedis()).url), {
        namespace: randomUUID(),
      }),
  ]);
}

/** The first result of `read` that `isOpen` accepts. */
function firstOpen(read, isOpen) {
  return vi.waitFor(
    async () => {
      const result = await read();
      expect(isOpen(result), 'the caller is let in again').toBe(true);
      return result;
    },
    { timeout: 2000, interval: 10 },
  );
}

describe.each(STORAGES)('%s as a ThrottlerStorage', (_, make) => {
  async function start() {
    const storage = await make();
    onTestFinished(() => storage.onApplicationShutdown?.());
    const hit = ({ key = 'k', ttl = HOUR, limit = 2, block = ttl, name = 'default' }: any = {}) =>
      storage.increment(key, ttl, limit, block, name);
    /** Hits one after another, each as its count or as `blocked`. */
    async function series(...hits) {
      const results = [];
      for (const each of hits) {
        const { isBlocked, totalHits } = await hit(each);
        results.push(isBlocked ? 'blocked' : totalHits);
      }
      return results;
    }
    const reopened = (each) =>
      firstOpen(
        () => hit(each),
        ({ isBlocked }) => !isBlocked,
      );
    return { storage, hit, series, reopened };
  }

  it('counts up to the limit, and gives its times in seconds', async () => {
    const { hit } = await start();
    expect(await hit()).toMatchObject({ totalHits: 1, timeToExpire: 3600, isBlocked: false });
    expect(await hit()).toMatchObject({ totalHits: 2, isBlocked: false });
    expect(await hit()).toMatchObject({ totalHits: 3, isBlocked: true, timeToBlockExpire: 3600 });
    expect(await hit()).toMatchObject({ totalHits: 3, isBlocked: true });
  });

  it('admits exactly the limit of concurrent hits', async () => {
    const { hit } = await start();
    const verdicts = await times(50, () => hit({ limit: 7 }));
    expect(verdicts.filter(({ isBlocked }) => !isBlocked)).toHaveLength(7);
  });

  it('refuses all under a limit of zero', async () => {
    expect(await (await start()).series({ limit: 0 })).toEqual(['blocked']);
  });

  it('counts and blocks each key apart', async () => {
    const { series } = await start();
    expect(await series({}, {}, {}, { key: 'other' })).toEqual([1, 2, 'blocked', 1]);
  });

  it('counts named throttlers apart when their keys are equal', async () => {
    const { series } = await start();
    const [short, long] = [{ name: 'short' }, { name: 'long', ttl: 2 * HOUR }];
    expect(await series(short, long, {}, short, long, {})).toEqual([1, 1, 1, 2, 2, 2]);
  });

  it.each([':', '-', ' ', ''])('never takes a name joined by "%s" for a key', async (joint) => {
    const { series } = await start();
    const named = { key: 'a', name: 'b' };
    expect(await series(named, { key: `a${joint}b` }, { key: `b${joint}a` })).toEqual([1, 1, 1]);
  });

  it('tells of a block that is shorter than the window', async () => {
    const { hit } = await start();
    await hit({ limit: 1, block: 60_000 });
    expect(await hit({ limit: 1, block: 60_000 })).toMatchObject({ timeToBlockExpire: 60 });
  });

  it('counts afresh once a block shorter than the window has passed', async () => {
    const { series, reopened } = await start();
    const each = { block: BRIEF };
    expect(await series(each, each, each)).toEqual([1, 2, 'blocked']);
    expect((await reopened(each)).totalHits).toBe(1);
    expect(await series(each, each)).toEqual([2, 'blocked']);
  });

  it('keeps a block that is longer than the window', async () => {
    const { hit, series, reopened } = await start();
    const each = { ttl: BRIEF, limit: 1, block: HOUR };
    const witness = { ...each, key: 'witness', block: 0 };
    expect(await series(each, each, witness)).toEqual([1, 'blocked', 1]);
    await reopened(witness);
    expect((await hit(each)).isBlocked).toBe(true);
  });

  it('with no block, charges no refusal and frees a hit as it leaves the window', async () => {
    const { series, reopened } = await start();
    const each = { ttl: BRIEF, limit: 1, block: 0 };
    expect(await series(each, each, each)).toEqual([1, 'blocked', 'blocked']);
    expect((await reopened(each)).totalHits).toBe(1);
  });

  async function guarded(options) {
    @Controller()
    class Plain {
      @Get() get() {}
    }
    return serve('express', Plain, {
      module: ThrottlerModule.forRoot({ ...options, storage: (await start()).storage }),
      providers: [{ provide: APP_GUARD, useClass: ThrottlerGuard }],
    });
  }

  it('charges a request once to each throttler of a ThrottlerModule with its own keys', async () => {
    const { get, statuses } = await guarded({
      generateKey: (_context, tracker) => tracker,
      throttlers: [
        { name: 'short', ttl: HOUR, limit: 3 },
        { name: 'long', ttl: 2 * HOUR, limit: 10 },
      ],
    });
    expect((await get('/')).headers).toMatchObject({
      'x-ratelimit-remaining-short': '2',
      'x-ratelimit-remaining-long': '9',
    });
    expect(await statuses('/', '/', '/')).toEqual([200, 200, 429]);
  });

  it('lets a client of a ThrottlerModule in again after its blockDuration', async () => {
    const { get, statuses } = await guarded({
      throttlers: [{ ttl: HOUR, limit: 2, blockDuration: BRIEF }],
    });
    expect(await statuses('/', '/')).toEqual([200, 200]);
    expect(await get('/')).toMatchObject({ status: 429, headers: { 'retry-after': '1' } });
    const { headers } = await firstOpen(
      () => get('/'),
      ({ status }) => status === 200,
    );
    expect(headers['x-ratelimit-remaining']).toBe('1');
  });
});

it.runIf(hasRedis)('lets no charge overtake a refund that Redis has not seen before', async () => {
  const storage = new RedisRateLimitStorage((await ownRedis()).url);
  onTestFinished(() => storage.onApplicationShutdown());
  const { leavesAt } = await storage.charge('key', 60_000, 1, 1);
  const [, next] = await Promise.all([
    storage.refund('key', 60_000, leavesAt, 1),
    storage.charge('key', 60_000, 1, 1),
  ]);
  expect(next.isBlocked).toBe(false);
});
