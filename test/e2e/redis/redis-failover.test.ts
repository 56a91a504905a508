import { Controller, Get } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import {
  Cache,
  RateLimit,
  RedisRateLimitStorage,
  RerouteCache,
  RerouteHealth,
} from 'nestjs-reroute';
import { serve, until } from '../../support/app.js';
import { ownRedis } from '../../support/instances.js';
import { redisProxy } from '../../support/proxy.js';
import { hasRedis } from '../../support/redis.mjs';
import { redisClient } from '../../support/targets.js';

@Controller()
class Shop {
  runs = 0;
  @Get('item') @Cache({ duration: '1h', key: 'item' }) item() {
    return { run: ++this.runs };
  }
  @Get('limited') @RateLimit('10/hour', { perIp: false }) limited() {}
}

/** A primary and its replica behind one URL. */
async function pair() {
  const [primary, replica] = await Promise.all([ownRedis(), ownRedis()]);
  const [first, second] = [redisClient(primary.url), redisClient(replica.url)];
  await first.config('SET', 'repl-diskless-sync-delay', '0');
  await second.replicaof('127.0.0.1', primary.port);
  const proxy = await redisProxy(primary);
  return {
    url: proxy.url,
    primary,
    /** The two change roles. The old primary keeps its connections, and answers READONLY. */
    async swapRoles() {
      await first.set('mark', 'last');
      await until(async () => (await second.get('mark')) === 'last');
      await second.replicaof('NO', 'ONE');
      await first.replicaof('127.0.0.1', replica.port);
    },
    moveUrl: () => proxy.leadTo(replica),
  };
}

const within = (read) => expect.poll(read, { timeout: 5000, interval: 20 });

describe.runIf(hasRedis)('a URL whose primary fails over', () => {
  async function start(options = {}) {
    const servers = await pair();
    const server = await serve('fastify', Shop, {
      options: { redis: servers.url, storeTimeout: '2s', ...options },
    });
    return {
      ...servers,
      ...server,
      health: async () => (await server.app.get(RerouteHealth).check()).status,
      remaining: async () => (await server.get('/limited')).headers['x-ratelimit-remaining'],
      async item() {
        const { headers, body } = await server.get('/item');
        return `${headers['x-cache']} ${body.run}`;
      },
    };
  }

  it('is healthy within seconds, with its entries and counts', async () => {
    const { swapRoles, moveUrl, health, remaining, item } = await start();
    expect([await item(), await remaining(), await remaining()]).toEqual(['MISS 1', '9', '8']);
    await swapRoles();
    moveUrl();
    await within(health).toBe('healthy');
    expect([await item(), await remaining()]).toEqual(['HIT 1', '7']);
  });

  it(`recovers by requests alone, under 'deny'`, async () => {
    const { swapRoles, moveUrl, get } = await start({ rateLimit: { onStoreError: 'deny' } });
    await swapRoles();
    moveUrl();
    await within(async () => (await get('/limited')).status).toBe(200);
  });

  it('keeps trying while the URL still leads to the replica, and applies a failed clear', async () => {
    const { app, swapRoles, moveUrl, health, item, logger, get } = await start();
    await item();
    await swapRoles();
    await expect(app.get(RerouteCache).clear('item')).rejects.toThrow('Redis is unavailable');
    expect([(await get('/limited')).status, await health()]).toEqual([200, 'degraded']);
    moveUrl();
    await within(health).toBe('healthy');
    expect([await item(), await item()]).toEqual(['MISS 2', 'HIT 2']);
    const lines = logger.lines.map(({ message }) => message).join('\n');
    expect(lines.match(/Redis (is unavailable|has recovered)/g)).toEqual([
      'Redis is unavailable',
      'Redis has recovered',
    ]);
  });

  it('follows when the old primary dies', async () => {
    const { primary, swapRoles, moveUrl, health, remaining } = await start();
    await remaining();
    await swapRoles();
    await primary.stop();
    moveUrl();
    await within(health).toBe('healthy');
    expect(await remaining()).toBe('8');
  });

  it('is followed by the storage of a plain ThrottlerModule', async () => {
    @Controller()
    class Plain {
      @Get() get() {}
    }
    const { url, swapRoles, moveUrl } = await pair();
    const storage = new RedisRateLimitStorage(url);
    onTestFinished(() => storage.onApplicationShutdown());
    const { get, statuses } = await serve('fastify', Plain, {
      module: ThrottlerModule.forRoot({ throttlers: [{ ttl: 3_600_000, limit: 3 }], storage }),
      providers: [{ provide: APP_GUARD, useClass: ThrottlerGuard }],
    });
    expect(await statuses('/')).toEqual([200]);
    await swapRoles();
    moveUrl();
    await within(async () => (await get('/')).status).toBe(200);
    expect(await statuses('/', '/')).toEqual([200, 429]);
  });
});
