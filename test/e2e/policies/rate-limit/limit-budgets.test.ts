import { Controller, Get, UseInterceptors } from '@nestjs/common';
import { Concurrency, Ctx, RateLimit, RerouteHealth } from 'nestjs-reroute';
import { once } from 'node:events';
import { retry } from 'rxjs';
import { keyPart } from '../../../../lib/core/request/caller.js';
import { gate, until } from '../../../support/app.js';
import { ownRedis } from '../../../support/instances.js';
import { limited } from '../../../support/quotas.js';
import { hasRedis } from '../../../support/redis.mjs';
import { A, B } from '../../../support/users.js';

const byQuery = ({ query }) => query.who;

@Controller()
class Api {
  @Get('shared')
  @RateLimit('2/min', { name: 'shared', perUser: true })
  @RateLimit('3/day', { name: 'shared', perIp: false })
  shared() {}
  @Get('mixed')
  @RateLimit('5/min', { name: 'mixed', perUser: true })
  @RateLimit('2/min', { name: 'mixed', perIp: true })
  mixed() {}
  @Get('both') @RateLimit('1/min', { name: 'both', perIp: true, key: byQuery }) both() {}
  @Get('keyed') @RateLimit('1/min', { name: 'keyed', key: byQuery }) keyed() {}
  @Get('plan')
  @RateLimit(({ user }) => (user.plan === 'pro' ? '9/day' : '2/day'), {
    name: 'plan',
    perUser: true,
  })
  @RateLimit('3/day', { name: 'plan', perUser: true })
  plan() {}
  @Get('plan-ip')
  @RateLimit(({ user }) => (user.plan === 'pro' ? '9/day' : '2/day'), { name: 'ip', perIp: true })
  @RateLimit('3/day', { name: 'ip', perIp: true })
  planByIp() {}
  @Get('paid') @RateLimit('9/day', { name: 'paid', perUser: true, onStoreError: 'deny' }) paid() {}
}

describe('several limits of one name', () => {
  it('resetting one user leaves the budget that all callers share', async () => {
    const { statuses, limits } = await limited(Api);
    await statuses(['/shared', A], ['/shared', A]);
    await limits.reset('shared', 'a');
    expect(await statuses(['/shared', A], ['/shared', B])).toEqual([200, 429]);
    await limits.reset('shared');
    expect(await statuses(['/shared', B])).toEqual([200]);
  });

  it("a user's id is not taken for an address", async () => {
    const { get, limits, left } = await limited(Api);
    await get('/mixed', A);
    await expect(limits.peek('mixed', 'a')).rejects.toThrow('Pass { address } too');
    await expect(limits.consume('mixed', 'a')).rejects.toThrow('Pass { address } too');
    await limits.reset('mixed', 'a');
    expect(await left('mixed', 'a', { address: '127.0.0.1' })).toBe(1);
  });

  it.each(['plan', 'plan-ip'])(
    'a plan and a fixed limit with one window charge once: %s',
    async (path) => {
      const { statuses, advance } = await limited(Api);
      const four = (user) => statuses(...Array.from({ length: 4 }, () => [`/${path}`, user]));
      expect(await four(A)).toEqual([200, 200, 200, 429]);
      advance(2 * 86_400_000);
      expect(await four(B)).toEqual([200, 200, 429, 429]);
    },
  );
});

describe('a caller with no key', () => {
  it.each(['both', 'keyed'])('is charged and reset by { address } alone: %s', async (name) => {
    const { statuses, limits } = await limited(Api);
    const from = { address: '127.0.0.1' };
    await limits.consume(name, undefined, 1, from);
    expect(await statuses(`/${name}`)).toEqual([429]);
    await limits.reset(name, undefined, from);
    expect(await statuses(`/${name}`)).toEqual([200]);
  });

  it("cannot spend a user's budget with an address that looks like that user's key", async () => {
    const address = ({ query }) => query.from;
    const { get, left } = await limited(Api, { rateLimit: { address } });
    await get(`/paid?from=${encodeURIComponent(keyPart('a'))}`);
    expect(await left('paid', 'a')).toBe(9);
  });
});

it("an interceptor's retry needs a slot again after the client has left", async () => {
  const [again, done] = [gate(), gate()];
  const started: string[] = [];
  let hasFailed = false;
  let ended: unknown;
  const retrying = {
    intercept: (context, next) => {
      if (context.switchToHttp().getRequest().query.who !== 'first') return next.handle();
      const attempts = next
        .handle()
        .pipe(retry({ count: 1, delay: () => ((hasFailed = true), again.opened.then(() => 1)) }));
      return new Promise((resolve) => {
        attempts.subscribe({ next: (value) => (ended = value), error: (error) => (ended = error) });
        void done.opened.then(() => resolve([]));
      });
    },
  };
  @Controller()
  @UseInterceptors(retrying)
  class Slow {
    @Get() @Concurrency(1, { perIp: true }) async slow(@Ctx() { query, signal }) {
      started.push(query.who);
      if (started.length > 1) return done.opened;
      await once(signal, 'abort');
      throw new Error('stopped');
    }
  }
  const { app, get } = await limited(Slow);
  const leaving = new AbortController();
  fetch(`${await app.getUrl()}/?who=first`, { signal: leaving.signal }).catch(() => {});
  await until(() => started.length === 1);
  leaving.abort();
  await until(() => hasFailed);
  const second = get('/?who=second');
  await until(() => started.length === 2);
  again.open();
  await until(() => ended || started.length === 3);
  done.open();
  await second;
  expect(started).toEqual(['first', 'second']);
});

it.runIf(hasRedis)('consume charges nothing when it rejects because Redis is frozen', async () => {
  const redis = await ownRedis();
  const { app, limits, left } = await limited(Api, { redis: redis.url, storeTimeout: '500ms' });
  await limits.consume('paid', 'a');
  redis.signal('SIGSTOP');
  const refusal = await limits.consume('paid', 'a', 5).catch((error) => error);
  redis.signal('SIGCONT');
  expect(refusal.getStatus()).toBe(503);
  await until(async () => (await app.get(RerouteHealth).check()).status === 'healthy');
  expect(await left('paid', 'a')).toBe(8);
});
