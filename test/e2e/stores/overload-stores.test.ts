import { Controller, Get, Param, UseGuards } from '@nestjs/common';
import { Cluster } from 'ioredis';
import { Cache, RateLimit, RerouteCache, RerouteHealth } from 'nestjs-reroute';
import { randomUUID } from 'node:crypto';
import { gate, serve, times, until } from '../../support/app.js';
import { client } from '../../support/client.js';
import { ownRedis } from '../../support/instances.js';
import { block, countOf, outcomeOf } from '../../support/overload.js';
import { redisProxy } from '../../support/proxy.js';
import { hasRedis } from '../../support/redis.mjs';
import { slowLink } from '../../support/slow-link.mjs';
import { redisClient, sharedRedis } from '../../support/targets.js';

const LARGE = 'é0123456'.repeat(555_556);

/** The instances of one app. They share its namespace and its counts. */
function shop() {
  const state = { arrived: 0, runs: 0, pause: undefined };
  const namespace = randomUUID();
  @Controller()
  @UseGuards({ canActivate: () => ++state.arrived > 0 })
  class Shop {
    @Get('items/:id')
    @Cache({ duration: '1h', key: 'item:{id}', tags: ['items'] })
    async item(@Param('id') _id: string) {
      const run = ++state.runs;
      await state.pause;
      return { run };
    }
    @Get('page') @Cache('1h') page() {
      state.runs++;
      return 'x'.repeat(100_000);
    }
    @Get('large') @Cache('1h') large() {
      state.runs++;
      return LARGE;
    }
    @Get('limited/:caller')
    @RateLimit('2/hour', { key: ({ params }) => params.caller })
    limited(@Param('caller') _caller: string) {}
  }
  async function start(options) {
    const server = await serve('fastify', Shop, { options: { namespace, ...options } });
    const health = async () => (await server.app.get(RerouteHealth).check()).status;
    return {
      ...server,
      health,
      becomes: (status) => until(async () => (await health()) === status),
      storeLog: () =>
        server.logger.lines.flatMap(
          ({ message }) => String(message).match(/is unavailable|has recovered|answers some/) ?? [],
        ),
      spend: async (caller) =>
        expect(await server.statuses(...Array(3).fill(`/limited/${caller}`))).toEqual([
          200, 200, 429,
        ]),
    };
  }
  return { state, start };
}

/** A client of the app's own that tells `watch` of each command and its answer. */
function watchedClient(url, watch) {
  const redis: any = redisClient(url);
  const call = redis.call.bind(redis);
  redis.call = (...command) => {
    const answer = call(...command);
    watch(command[0], answer);
    return answer;
  };
  return redis;
}

describe.runIf(hasRedis)('a process that is behind, on a healthy Redis', () => {
  it('serves 300 connections from one warm entry, and keeps a spent limit', async () => {
    const { state, start } = shop();
    const { app, port, get, spend, storeLog } = await start({ redis: (await sharedRedis()).url });
    await get('/page');
    await spend('ann');
    // The connections are opened first, so that all requests arrive in one turn of the event loop.
    const clients = [client(port), client(port)];
    await times(300, (n) => clients[n % 2].get('/limited/ann'));
    // That turn then takes longer than storeTimeout.
    app.getHttpServer().on('request', () => block(1));
    const answers = await times(300, async (n) => [
      outcomeOf(await clients[n % 2].get('/page')),
      outcomeOf(await clients[n % 2].get(n % 3 ? '/page' : '/limited/ann')),
    ]);
    expect(countOf(answers.flat())).toEqual({ HIT: 500, 429: 100 });
    expect([state.runs, storeLog()]).toEqual([1, []]);
  });

  it('sees no outage when it blocks for twice storeTimeout with a command under way', async () => {
    let blocks = 0;
    const redis = watchedClient((await ownRedis()).url, () => {
      if (blocks-- > 0) queueMicrotask(() => block(500));
    });
    const { get, storeLog } = await shop().start({ redis });
    await get('/large');
    // Neither answer can be had in one turn: a large reply, and a script that Redis must be sent.
    blocks = 1;
    expect(outcomeOf(await get('/large'))).toBe('HIT');
    blocks = 1;
    expect((await get('/limited/ann')).status).toBe(200);
    expect(storeLog()).toEqual([]);
  });
});

describe.runIf(hasRedis)('concurrent reads of one entry', () => {
  /** A warm entry, and a first request whose read Redis has run. `release` lets its answer through. */
  async function holdFirstRead() {
    const redis = await ownRedis();
    const [proxy, admin] = [await redisProxy(redis), redisClient(redis.url)];
    const { state, start } = shop();
    const server = await start({ redis: proxy.url, storeTimeout: '10s' });
    await server.get('/items/1');
    await admin.config('RESETSTAT');
    const reads = async () =>
      Number(/cmdstat_mget:calls=(\d+)/.exec(await admin.info('commandstats'))?.[1] ?? 0);
    const release = proxy.hold('answer', 'mget');
    const first = server.get('/items/1');
    await until(async () => (await reads()) === 1);
    return { ...server, state, start, redis, reads, release, first };
  }

  it('share one MGET, however many wait', async () => {
    const { get, state, reads, release, first } = await holdFirstRead();
    const others = times(100, () => get('/items/1'));
    await until(() => state.arrived === 102);
    release();
    expect(countOf([await first, ...(await others)].map(outcomeOf))).toEqual({ HIT: 101 });
    expect(await reads()).toBe(2);
  });

  it('never give a request after a clear what was read before the clear', async () => {
    const { get, state, start, redis, release, first } = await holdFirstRead();
    const before = get('/items/1');
    await until(() => state.arrived === 3);
    const other = await start({ redis: redis.url, storeTimeout: '10s' });
    await other.app.get(RerouteCache).clear('item:1');
    const after = times(10, () => get('/items/1'));
    await until(() => state.arrived === 13);
    release();
    expect([(await first).body, (await before).status]).toEqual([{ run: 1 }, 200]);
    expect(countOf((await after).map(({ body }) => body.run))).toEqual({ 2: 10 });
  });
});

describe.runIf(hasRedis)('a miss on Redis', () => {
  it('waits for three round trips, and a hit for one', async () => {
    // A command belongs to the round after the last one that was answered when it was sent.
    let answered = 0;
    const redis = watchedClient((await sharedRedis()).url, (_, answer) => {
      const round = answered + 1;
      answer.then(
        () => (answered = Math.max(answered, round)),
        () => {},
      );
    });
    const { app, get } = await shop().start({ redis, storeTimeout: '10s' });
    const rounds = [];
    app.getHttpServer().prependListener('request', (_, response) => {
      answered = 0;
      response.once('prefinish', () => rounds.push(answered));
    });
    const outcomes = [];
    for (const step of ['/items/1', '/items/1', '/items/2', 'clear', '/items/1']) {
      if (step === 'clear') await app.get(RerouteCache).clear('items');
      else outcomes.push(outcomeOf(await get(step)));
      // The lock is given up behind the response.
      await redis.ping();
    }
    expect(outcomes).toEqual(['MISS', 'HIT', 'MISS', 'MISS']);
    expect(rounds).toEqual([3, 1, 3, 3]);
  });
});

describe.runIf(hasRedis).each([
  ['down', (redis) => redis.stop(), (redis) => redis.start()],
  ['frozen', (redis) => redis.signal('SIGSTOP'), (redis) => redis.signal('SIGCONT')],
])('while Redis is %s', (_, fail, recover) => {
  it('concurrent misses run the handler once', async () => {
    const redis = await ownRedis();
    const { state, start } = shop();
    const { get, becomes, storeLog } = await start({ redis: redis.url });
    const { open, opened } = gate();
    state.pause = opened;
    await fail(redis);
    const early = times(25, () => get('/items/1'));
    await becomes('degraded');
    const late = times(25, () => get('/items/1'));
    await until(() => state.arrived === 50 && state.runs > 0);
    open();
    const answers = [...(await early), ...(await late)];
    expect(countOf(answers.map(({ body }) => body.run))).toEqual({ 1: 50 });
    expect((await get('/items/1')).body).toEqual({ run: 2 });
    expect(storeLog()).toEqual(['is unavailable']);
  });

  it('a request after a clear does not share a run from before the clear', async () => {
    const redis = await ownRedis();
    const { state, start } = shop();
    const { app, get } = await start({ redis: redis.url });
    const { open, opened } = gate();
    state.pause = opened;
    await fail(redis);
    const before = get('/items/1');
    await until(() => state.runs === 1);
    await expect(app.get(RerouteCache).clear('items')).rejects.toThrow('Redis is unavailable');
    const after = get('/items/1');
    await until(() => state.arrived === 2);
    open();
    expect([(await before).body, (await after).body]).toEqual([{ run: 1 }, { run: 2 }]);
  });

  it(`a refused caller stays refused under 'local', until the limit has passed`, async () => {
    const redis = await ownRedis();
    const { get, spend, advance } = await shop().start({ redis: redis.url });
    await spend('ann');
    await fail(redis);
    const answers = await times(20, () => get('/limited/ann'));
    expect(countOf(answers.map(outcomeOf))).toEqual({ 429: 20 });
    expect(Number(answers[0].headers['retry-after'])).toBeGreaterThan(3500);
    await spend('bob');
    advance(2 * 3_600_000);
    await spend('ann');
  });

  it(`each outage is one log entry and one report under 'deny'`, async () => {
    const redis = await ownRedis();
    const report = vi.fn();
    const { get, becomes, logger, storeLog } = await shop().start({
      redis: redis.url,
      rateLimit: { onStoreError: 'deny' },
      errors: { report },
    });
    for (const outages of [1, 2]) {
      await becomes('healthy');
      await fail(redis);
      const answers = await times(30, () => get('/limited/ann'));
      expect(countOf([...answers, await get('/limited/bob')].map(outcomeOf))).toEqual({ 503: 31 });
      await recover(redis);
      expect(report).toHaveBeenCalledTimes(outages);
    }
    expect(storeLog().slice(0, 3)).toEqual(['is unavailable', 'has recovered', 'is unavailable']);
    expect([logger.at('warn').length, logger.at('error')]).toEqual([2, []]);
  });
});

describe.runIf(hasRedis)('a 5 MB entry on a link of 100 Mbit/s', () => {
  it('is written and read whole, while the limits go on counting in Redis', async () => {
    const redis = await ownRedis();
    const link = await slowLink(redis.port, { bytesPerSecond: 12_500_000 });
    onTestFinished(link.stop);
    const { state, start } = shop();
    const { get, storeLog } = await start({ redis: link.url });
    // Spent elsewhere, so that only Redis knows of it.
    const other = await start({ redis: redis.url, storeTimeout: '10s' });
    for (const [caller, outcome] of [
      ['ann', 'MISS'],
      ['bob', 'HIT'],
    ]) {
      await other.spend(caller);
      let answer;
      void get('/large').then((got) => (answer = got));
      const statuses = new Set();
      await until(async () => statuses.add((await get(`/limited/${caller}`)).status) && answer);
      expect([outcomeOf(answer), answer.text === LARGE, ...statuses]).toEqual([outcome, true, 429]);
    }
    expect([state.runs, storeLog()]).toEqual([1, []]);
    expect(await redisClient(redis.url).keys('*:cache:part:*')).toEqual([]);
  });
});

describe.runIf(hasRedis)('a Cluster with one frozen shard', () => {
  async function twoShards() {
    const shards = await times(2, () => ownRedis({ cluster: true }));
    const admins = shards.map(({ url }) => redisClient(url));
    for (const [at, admin] of admins.entries()) {
      await admin.call(
        'cluster',
        'addslots',
        ...Array.from({ length: 8192 }, (_, n) => at * 8192 + n),
      );
    }
    await admins[0].call('cluster', 'meet', '127.0.0.1', shards[1].port, shards[1].busPort);
    for (const admin of admins) {
      await until(async () => (await admin.cluster('INFO')).includes('cluster_state:ok'));
    }
    const cluster = new Cluster([{ host: '127.0.0.1', port: shards[0].port }]).on(
      'error',
      () => {},
    );
    onTestFinished(() => cluster.disconnect());
    await cluster.ping();
    return { shards, admins, cluster };
  }

  it('stays degraded without flapping, and keeps the other shard in use', async () => {
    const { shards, admins, cluster } = await twoShards();
    const { get, health, becomes, storeLog, logger } = await shop().start({ redis: cluster });
    const remaining = () =>
      times(40, async (n) => (await get(`/limited/${n}`)).headers['x-ratelimit-remaining']);
    expect(countOf(await remaining())).toEqual({ 1: 40 });
    const onLiveShard = (await admins[0].keys('*:limit:*')).length;

    shards[1].signal('SIGSTOP');
    // The live shard counts on. The callers of the frozen one start again in memory.
    expect(countOf(await remaining())).toEqual({ 0: onLiveShard, 1: 40 - onLiveShard });
    // Long enough for several probes, which the live shard would answer.
    const seen = new Set();
    for (const end = performance.now() + 1200; performance.now() < end;) {
      seen.add((await get('/items/1')).status).add(await health());
    }
    expect([...seen]).toEqual([200, 'degraded']);
    expect(logger.at('warn')).toEqual([
      expect.stringContaining(`Redis at 127.0.0.1:${shards[1].port} is unavailable`),
    ]);

    shards[1].signal('SIGCONT');
    await becomes('healthy');
    expect(storeLog()).toEqual(['is unavailable', 'has recovered']);
  });
});
