import { ONE_ADAPTER, times, until } from '../../support/app.js';
import { ownRedis, twoInstances } from '../../support/instances.js';
import { hasRedis } from '../../support/redis.mjs';
import { redisClient } from '../../support/targets.js';

/** Keeps a few requests under way until `stop`, which gives the statuses that they got. */
function traffic(instances) {
  const statuses = new Set();
  let flowing = true;
  let count = 0;
  const loops = times(4, async (n) => {
    while (flowing && count++ < 100_000) {
      statuses.add((await instances[n % 2].get(`/items/${100 + (count % 7)}`)).status);
    }
  });
  onTestFinished(() => void ((flowing = false), loops.catch(() => {})));
  return {
    more(requests) {
      const goal = count + requests;
      return until(() => count > goal);
    },
    stop: () => ((flowing = false), loops.then(() => [...statuses])),
  };
}

const linesOf = (instance) => instance.output().match(/Redis (is unavailable|has recovered)/g);

describe.runIf(hasRedis).each(ONE_ADAPTER)(
  'two processes on %s, while requests flow',
  (adapter) => {
    it('outlive a Redis that loses its scripts, is killed, and restarts empty', async () => {
      const redis = await ownRedis();
      const both = await twoInstances({ adapter, redis: redis.url, storeTimeout: '5s' });
      const flow = traffic(both);
      await flow.more(50);
      await redisClient(redis.url).script('FLUSH');
      await flow.more(50);
      expect(both.map(linesOf)).toEqual([null, null]);

      await redis.stop();
      for (const each of both) await each.becomes('degraded');
      await flow.more(100);
      const local = await times(60, () => both[0].get('/limited'));
      expect(local.filter(({ status }) => status === 200)).toHaveLength(50);

      await redis.start();
      for (const each of both) await each.becomes('healthy');
      expect([await both[0].read(), await both[1].read()]).toEqual(['MISS old', 'HIT old']);
      expect(await flow.stop()).toEqual([200]);
      for (const each of both) {
        expect(linesOf(each)).toEqual(['Redis is unavailable', 'Redis has recovered']);
      }
    });

    it('outlive a frozen Redis, queue nothing, and apply a clear that failed', async () => {
      const redis = await ownRedis();
      const [a, b] = await twoInstances({ adapter, redis: redis.url });
      await until(async () => (await a.read()) === 'HIT old');
      const flow = traffic([a, b]);
      await flow.more(50);
      redis.signal('SIGSTOP');
      await flow.more(200);
      expect(await flow.stop()).toEqual([200]);
      expect((await a.state()).stores).toEqual({ rateLimit: 'degraded', cache: 'degraded' });
      for (const each of [a, b]) await each.do('change');
      expect([
        (await a.post('/items/1')).status,
        (await a.do('clear')).status,
        await a.read(),
      ]).toEqual([201, 500, 'MISS new']);
      await times(200, () => a.get('/limited'));

      redis.signal('SIGCONT');
      for (const each of [a, b]) await each.becomes('healthy');
      expect([await a.read(), await b.read()]).toEqual(['MISS new', 'HIT new']);
      expect((await b.get('/limited')).headers['x-ratelimit-remaining']).toBe('49');

      redis.signal('SIGSTOP');
      await a.do('close');
      expect(await a.exited).toEqual([0, null]);
    });

    it(`start without Redis, and answer 503 under 'deny' until it is there`, async () => {
      const redis = await ownRedis();
      await redis.stop();
      const [a] = await twoInstances({
        adapter,
        redis: redis.url,
        rateLimit: { onStoreError: 'deny' },
      });
      expect((await a.get('/limited')).body).toMatchObject({
        status: 503,
        error_code: 'STORE_UNAVAILABLE',
      });
      await redis.start();
      await until(async () => (await a.get('/limited')).status === 200);
    });
  },
);
