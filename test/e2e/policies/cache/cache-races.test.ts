import { Controller, Get, HttpException, UseGuards } from '@nestjs/common';
import slotOf from 'cluster-key-slot';
import { Cluster } from 'ioredis';
import { Cache, RerouteCache, RerouteHealth } from 'nestjs-reroute';
import { randomUUID } from 'node:crypto';
import { gate, serve, times, until } from '../../../support/app.js';
import { ownRedis } from '../../../support/instances.js';
import { hasRedis } from '../../../support/redis.mjs';
import { redisClient, sharedRedis } from '../../../support/targets.js';

/** Instances that share it share its counts. `work` is given the number of the run. */
function shop(work = (_run): unknown => undefined) {
  const state = { runs: 0, requests: [] as any[] };
  const run = async () => {
    const run = ++state.runs;
    return { run, extra: await work(run) };
  };
  @Controller()
  @UseGuards({ canActivate: (context) => state.requests.push(context.getArgByIndex(0)) > 0 })
  class Shop {
    @Get('item') @Cache({ duration: '1h', tags: ['items'] }) item() {
      return run();
    }
    @Get('stale') @Cache({ duration: '1h', staleWhileRevalidate: '1h' }) stale() {
      return run();
    }
    @Get('fallback') @Cache({ duration: '1h', staleIfError: '1h' }) fallback() {
      return run();
    }
  }
  async function start(options = {}) {
    const server = await serve('express', Shop, { options: { storeTimeout: '5s', ...options } });
    return { ...server, cache: server.app.get(RerouteCache) };
  }
  return { state, start };
}

/** A real client, whose commands wait for `before`. They keep their order. */
async function steered(url, before) {
  const redis = redisClient(url);
  await redis.ping();
  let queue = Promise.resolve();
  return {
    status: 'ready',
    call(...command: [string]) {
      const turn = queue.then(() => before(command.join(' ')));
      queue = turn.catch(() => {});
      return turn.then(() => redis.call(...command));
    },
  };
}

describe('a refresh that is refused with 429', () => {
  it('keeps the stale entry, and waits before the next', async () => {
    const { state, start } = shop((run) => {
      if (run > 1) throw new HttpException('Slow down', 429);
    });
    const { get, advance } = await start();
    await get('/stale');
    advance(3_601_000);
    await get('/stale');
    await until(() => state.runs === 2);
    expect((await get('/stale')).body).toEqual({ run: 1 });
    expect(state.runs).toBe(2);
  });
});

describe.runIf(hasRedis)('a miss on Redis', () => {
  it('is answered while its tag is cleared again and again', async () => {
    const { url } = await sharedRedis();
    const namespace = randomUUID();
    const { start } = shop();
    const other = await start({ redis: url, namespace });
    let clears = 0;
    const redis = await steered(url, async (command) => {
      if (!/^eval.*:name:/s.test(command) || clears === 10) return;
      clears++;
      await other.cache.clear('items');
      await other.get('/item');
      // The other instance has made a new token, and its entry has gone again.
      const admin = redisClient(url);
      await admin.del(await admin.keys(`${namespace}:*:entry:*`));
    });
    const { get } = await start({ redis, namespace });
    expect((await get('/item')).status).toBe(200);
    expect(clears).toBeLessThan(3);
  });

  it('runs the handler once when Redis fails and the first clients have left', async () => {
    const [failure, end] = [gate(), gate()];
    const { state, start } = shop(() => end.opened);
    const redis = await steered((await sharedRedis()).url, async () => {
      await failure.opened;
      throw new Error('down');
    });
    const { get, open } = await start({ redis });
    for (let count = 1; count <= 3; count++) {
      const { request } = open('GET', '/item');
      request.end();
      await until(() => state.requests.length === count);
      request.destroy();
    }
    const answers = times(10, () => get('/item'));
    await until(() => state.requests.length === 13);
    await until(() => state.requests.slice(0, 3).every(({ socket }) => socket.destroyed));
    failure.open();
    await until(() => state.runs > 0);
    end.open();
    expect((await answers).map(({ body }) => body.run)).toEqual(Array(10).fill(1));
  });

  it('leaves the old entry alone when only a part of the new one fits', async () => {
    const server = await ownRedis();
    const admin = redisClient(server.url);
    const { start } = shop((run) => {
      if (run > 2) throw new Error('down');
      return run === 2 ? 'x'.repeat(4_000_000) : undefined;
    });
    const { get, advance, logger } = await start({ redis: server.url });
    await get('/fallback');
    const used = Number(/used_memory:(\d+)/.exec(await admin.info('memory'))[1]);
    await admin.config('SET', 'maxmemory', used + 2_000_000);
    advance(3_601_000);
    expect((await get('/fallback')).body.run).toBe(2);
    expect((await get('/fallback')).body).toEqual({ run: 1 });
    expect(await admin.keys('*:part:*')).toEqual([]);
    expect(logger.at('warn')).toEqual([]);
  });
});

describe.runIf(hasRedis)('a Cluster with a frozen shard', () => {
  /** The entry of /item and its tokens are on one shard. All other keys are on the one that freezes. */
  async function twoShards() {
    const namespace = 'shards';
    const { url } = await sharedRedis();
    await (await shop().start({ redis: url, namespace })).get('/item');
    const keys = await redisClient(url).keys(`${namespace}:*`);
    const kept = keys.filter((key) => !key.includes(':lock:')).map(slotOf);
    const rest = Array.from({ length: 16_384 }, (_, slot) => slot).filter((s) => !kept.includes(s));
    const [live, frozen] = await times(2, () => ownRedis({ cluster: true }));
    const admins = [live, frozen].map((each) => redisClient(each.url));
    await admins[0].call('cluster', 'addslots', ...kept);
    await admins[1].call('cluster', 'addslots', ...rest);
    await admins[0].call('cluster', 'meet', '127.0.0.1', frozen.port, frozen.busPort);
    for (const admin of admins) {
      await until(async () => (await admin.cluster('INFO')).includes('cluster_state:ok'));
    }
    async function options() {
      const redis = new Cluster([{ host: '127.0.0.1', port: live.port }]).on('error', () => {});
      onTestFinished(() => redis.disconnect());
      await Promise.all([redis.get(keys[0]), redis.get('elsewhere')]);
      return { redis, namespace, storeTimeout: '300ms' };
    }
    return { options, frozen };
  }

  it('still serves the entries of the other shard, and obeys their clears', async () => {
    const { options, frozen } = await twoShards();
    const end = gate();
    let hangs = false;
    const { state, start } = shop(() => hangs && end.opened);
    const own = await options();
    const [one, other] = [await start(own), await start(await options())];
    await one.get('/item');
    frozen.signal('SIGSTOP');

    await one.cache.clear('elsewhere').catch(() => {});
    expect((await one.app.get(RerouteHealth).check()).status).toBe('degraded');
    expect((await one.get('/item')).headers['x-cache']).toBe('HIT');

    // As while the client reconnects.
    own.redis.status = 'reconnecting';
    expect((await one.get('/item')).headers['x-cache']).toBe('MISS');
    own.redis.status = 'ready';
    await until(async () => (await one.get('/item')).headers['x-cache'] === 'HIT');

    // No lock can be had, and a request after a clear must still not join the fill from before it.
    await other.cache.clear('items');
    const { runs } = state;
    hangs = true;
    const early = one.get('/item');
    await until(() => state.runs === runs + 1);
    await other.cache.clear('items');
    const late = one.get('/item');
    await until(() => state.runs === runs + 2).finally(end.open);
    expect([(await early).body.run, (await late).body.run]).toEqual([runs + 1, runs + 2]);
  });
});
