import { ONE_ADAPTER, times, until } from '../../support/app.js';
import { ownRedis, twoInstances } from '../../support/instances.js';
import { hasRedis } from '../../support/redis.mjs';
import { redisClient } from '../../support/targets.js';

async function fleet(adapter) {
  const { url } = await ownRedis();
  const [a, b] = await twoInstances({ adapter, redis: url, storeTimeout: '5s' });
  return { a, b, redis: redisClient(url) };
}

const passed = (answers) => answers.filter(({ status }) => status === 200).length;

describe.runIf(hasRedis).each(ONE_ADAPTER)('two processes on one Redis, on %s', (adapter) => {
  it('admit exactly 50 of 1,000 requests at once', async () => {
    const { a, b } = await fleet(adapter);
    const answers = await times(1000, (n) => (n % 2 ? a : b).get('/limited'));
    expect([passed(answers), answers.filter(({ status }) => status === 429).length]).toEqual([
      50, 950,
    ]);
  });

  it('run the handler once for 100 cold requests, and take over from a killed holder', async () => {
    const { a, b, redis } = await fleet(adapter);
    const runs = async () => (await a.state()).runs + (await b.state()).runs;
    await a.do('hold');
    const first = a.get('/items/1');
    await until(async () => (await runs()) === 1);
    const others = times(99, (n) => (n % 2 ? a : b).get('/items/1'));
    // Each request has passed its limit, so it is at the cache.
    await until(async () => {
      const [, ...slices] = JSON.parse(await redis.get((await redis.keys('*:limit:*'))[0]));
      return slices.reduce((sum, hits, at) => sum + (at % 2) * hits, 0) === 100;
    });
    await a.do('release');
    expect([passed([await first, ...(await others)]), await runs()]).toEqual([100, 1]);

    a.get('/items/2').catch(() => {});
    await until(async () => (await runs()) === 2);
    const waiting = b.read(2);
    await a.stop();
    expect(await waiting).toBe('MISS old');
  });

  it('never serve what a clear dropped: not from a fill in flight, nor once a token is evicted', async () => {
    const { a, b, redis } = await fleet(adapter);
    expect([await a.read(), await b.read()]).toEqual(['MISS old', 'HIT old']);
    await b.do('hold');
    const slow = b.read(2);
    await until(async () => (await b.state()).runs === 1);
    for (const action of ['unhold', 'change']) await b.do(action);
    await a.do('clear');
    await b.do('release');
    expect([await slow, await b.read(2), await b.read()]).toEqual([
      'MISS old',
      'MISS new',
      'MISS new',
    ]);

    expect(await a.read(3)).toBe('MISS old');
    await a.do('clear');
    await redis.del(await redis.keys('*:cache:name:*'));
    expect([await b.read(3), await a.read(3)]).toEqual(['MISS new', 'HIT new']);
  });

  it(`take damaged values for misses, expire every key, and leave others' keys alone`, async () => {
    const { a, b, redis } = await fleet(adapter);
    await redis.set('other:key', 'kept');
    const damages = [
      (key) => redis.set(key, 'garbage'),
      (key) => redis.set(key, '[1,{"a":1},"x"]'),
      async (key) =>
        redis.set(key, (await redis.get(key)).replace('old', 'odd').slice(0, -1) + '!'),
      (key) => redis.multi().del(key).hset(key, 'a', 1).exec(),
    ];
    await a.read();
    for (const damage of damages) {
      for (const pattern of ['*:cache:entry:*', '*:cache:name:*', 'reroute:v1:[cl]*']) {
        const keys = (await redis.keys(pattern)).filter((key) => !key.includes(':lock:'));
        for (const key of keys) await damage(key);
        expect([await a.read(), await b.read()], `${damage} ${pattern}`).toEqual([
          'MISS old',
          'HIT old',
        ]);
      }
    }
    await a.get('/limited');
    await b.do('clearAll');
    expect(await a.read()).toBe('MISS old');
    expect((await a.get('/limited')).headers['x-ratelimit-remaining']).toBe('48');
    const keys = await redis.keys('*');
    const lives = await Promise.all(keys.map((key) => redis.pttl(key)));
    expect(keys.filter((key, at) => lives[at] === -1 || !key.startsWith('reroute:v1:'))).toEqual([
      'other:key',
    ]);
    expect(a.output()).not.toContain('unavailable');

    await redis.config('RESETSTAT');
    await a.read();
    const commands = (await redis.info('commandstats')).match(
      /(?<=cmdstat_)(mget|evalsha):calls=\d+/g,
    );
    expect(commands.toSorted()).toEqual(['evalsha:calls=1', 'mget:calls=1']);
  });
});

it.runIf(hasRedis)('limits, hits and clears work on a three-node Cluster', async () => {
  const nodes = await times(3, () => ownRedis({ cluster: true }));
  const clients = nodes.map(({ url }) => redisClient(url));
  for (const [at, redis] of clients.entries()) {
    const slots = Array.from({ length: 16_384 }, (_, slot) => slot).filter(
      (slot) => Math.floor(slot / 5462) === at,
    );
    await redis.call('cluster', 'addslots', ...slots);
    await redis.call(
      'cluster',
      'meet',
      '127.0.0.1',
      nodes[(at + 1) % 3].port,
      nodes[(at + 1) % 3].busPort,
    );
  }
  for (const redis of clients) {
    await until(async () => (await redis.cluster('INFO')).includes('cluster_state:ok'));
  }
  const [a, b] = await twoInstances({
    adapter: 'fastify',
    cluster: nodes.map(({ port }) => port),
    storeTimeout: '5s',
  });

  expect(passed(await times(200, (n) => (n % 2 ? a : b).get('/limited')))).toBe(50);
  const round = async (instance) => new Set(await times(20, (id) => instance.read(id)));
  expect([await round(a), await round(b)]).toEqual([new Set(['MISS old']), new Set(['HIT old'])]);
  await b.do('change');
  await a.do('clear');
  expect([await round(b), await round(a)]).toEqual([new Set(['MISS new']), new Set(['HIT new'])]);
  for (const redis of clients) expect(await redis.dbsize()).toBeGreaterThan(0);
});
