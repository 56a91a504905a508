import { Keyv } from 'keyv';
import * as library from 'nestjs-reroute';
import { readFileSync } from 'node:fs';
import { CALLS, COUNTS, ENTRIES, richValue, shop, throttled } from '../../fixtures/v1/app.mjs';
import { serve } from '../../support/app.js';
import { hasRedis } from '../../support/redis.mjs';
import { redisClient, sharedRedis } from '../../support/targets.js';

const dump = JSON.parse(readFileSync('test/fixtures/v1/dump.json', 'utf8'));

async function onRedis() {
  const { url } = await sharedRedis();
  await redisClient(url).multi().flushall().mset(dump.redis).exec();
  return { redis: url };
}

async function onKeyv() {
  return { cache: { stores: [new Keyv({ store: new Map(Object.entries(dump.keyv)) })] } };
}

async function start(store) {
  const { ShopModule, Prices, options } = shop(library, 'today');
  const server = await serve('express', [], {
    imports: [ShopModule],
    options: { ...options, ...(await store()) },
  });
  return { ...server, prices: server.app.get(Prices), cache: server.app.get(library.RerouteCache) };
}

describe.each([['a Keyv store', onKeyv], ...(hasRedis ? [['Redis', onRedis]] : [])])(
  'entries that version 0.1.0 wrote to %s',
  (_, store) => {
    it.each(ENTRIES)('are hits for %s', async (name, path, sent) => {
      const { status, headers, text } = await (await start(store)).get(path, sent);
      expect(headers['x-cache']).toBe('HIT');
      expect({ status, type: headers['content-type'], by: headers['x-by'], text }).toEqual(
        dump.answers[name],
      );
    });

    it(`give a provider's results back with their types`, async () => {
      const { prices } = await start(store);
      const results = await Promise.all(CALLS.map(([method, ...args]) => prices[method](...args)));
      expect(results).toStrictEqual([richValue('v1'), richValue('v1'), { by: 'v1' }, undefined]);
      expect(results[0].self).toBe(results[0]);
    });

    it.each([
      ['item:7', ['today', 'v1', 'v1']],
      ['items', ['today', 'v1', 'v1']],
      ['price:7', ['v1', 'today', 'v1']],
      ['prices', ['v1', 'today', 'v1']],
      [undefined, ['today', 'today', 'today']],
    ])('are cleared by the name %s', async (name, expected) => {
      const { get, prices, cache } = await start(store);
      await (name ? cache.clear(name) : cache.clearAll());
      const read = async (path) => (await get(path, { host: 'shop.test' })).body;
      const bodies = [await read('/items/7'), await prices.keyed({ id: 7 }), await read('/shared')];
      expect(bodies.map(({ by }) => by)).toEqual(expected);
    });
  },
);

describe.runIf(hasRedis)('two hits of five that version 0.1.0 counted on Redis', () => {
  it.each(COUNTS)('still count for %s', async (_, path, headers) => {
    const { statuses } = await start(onRedis);
    expect(await statuses(...Array(4).fill([path, headers]))).toEqual([200, 200, 200, 429]);
  });

  it('still count for a provider', async () => {
    const { prices } = await start(onRedis);
    for (let call = 0; call < 3; call++) await prices.limited('a');
    await expect(prices.limited('a')).rejects.toThrow(library.RateLimitExceededException);
  });

  it('still count under a plain ThrottlerModule', async () => {
    const storage = new library.RedisRateLimitStorage(redisClient((await onRedis()).redis));
    const { statuses } = await serve('express', [], { module: throttled(storage) });
    expect(await statuses('/', '/', '/', '/')).toEqual([200, 200, 200, 429]);
  });
});
