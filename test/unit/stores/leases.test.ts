import { randomUUID } from 'node:crypto';
import { RedisLeaseStore } from '../../../lib/redis/redis-lease.store.js';
import { type Lease, Leases } from '../../../lib/stores/leases.js';
import { MemoryLeaseStore } from '../../../lib/stores/memory-lease.store.js';
import { until } from '../../support/app.js';
import { hasRedis } from '../../support/redis.mjs';
import { redisClient, sharedRedis } from '../../support/targets.js';

const MINUTE = 60_000;
const inMemory = () => new MemoryLeaseStore({ now: () => Date.now() } as any, 100, 100_000);
const STORES: any = { memory: inMemory };
if (hasRedis) {
  STORES.Redis = async () => new RedisLeaseStore(redisClient((await sharedRedis()).url));
}

describe.each(Object.keys(STORES))('a lease store in %s', (name) => {
  let store;
  let key;
  const take = (value, life = MINUTE, maxLife = 10 * MINUTE) =>
    store.take(key, value, life, maxLife);
  beforeEach(async () => void ([store, key] = [await STORES[name](), randomUUID()]));

  it('gives a key to one of many, and tells the rest who has it', async () => {
    expect(await Promise.all([take('a'), take('b'), take('c')])).toEqual([undefined, 'a', 'a']);
    expect(await store.take(randomUUID(), 'b', MINUTE, MINUTE)).toBeUndefined();
  });

  it('lets only the holder leave a record, or remove the key', async () => {
    expect(await store.replace(key, 'a', 'record', MINUTE)).toBe(false);
    await take('a');
    for (const life of [0, MINUTE]) expect(await store.replace(key, 'b', 'b', life)).toBe(false);
    expect([await store.replace(key, 'a', 'récord', MINUTE), await take('b')]).toEqual([
      true,
      'récord',
    ]);
    expect(await store.replace(key, 'a', 'a', 0)).toBe(false);
    expect([await store.replace(key, 'récord', '', 0), await take('b')]).toEqual([true, undefined]);
  });

  it('frees a key when the life that it was last given ends', async () => {
    await take('a');
    await store.replace(key, 'a', 'a', 5);
    await until(async () => (await take('b', 5)) === undefined);
    await until(async () => (await take('c')) === undefined);
    expect(await store.replace(key, 'a', 'record', MINUTE)).toBe(false);
  });

  it('takes over a key that would last longer than any of ours', async () => {
    await take('foreign', 20 * MINUTE);
    expect([await take('a'), await take('b')]).toEqual([undefined, 'a']);
  });
});

describe('a lease', () => {
  const terms = { life: 30_000, maxHold: 15 * MINUTE, maxLife: Infinity };
  beforeEach(() => void vi.useFakeTimers());
  afterEach(() => void vi.useRealTimers());

  it('is renewed while it is held, up to its maximum', async () => {
    const leases = new Leases(inMemory());
    await leases.take('k', 'a', terms);
    await vi.advanceTimersByTimeAsync(15 * MINUTE - 1);
    expect(await leases.take('k', 'b', terms)).toBe('a');
    await vi.advanceTimersByTimeAsync(1);
    expect(await leases.take('k', 'b', terms)).not.toBe('a');
  });

  it('leaves a record that outlasts it, and no timer', async () => {
    const leases = new Leases(inMemory());
    const lease = (await leases.take('k', 'a', terms)) as Lease;
    await lease.finish('record', 60 * MINUTE);
    expect(vi.getTimerCount()).toBe(0);
    await vi.advanceTimersByTimeAsync(59 * MINUTE);
    expect(await leases.take('k', 'b', terms)).toBe('record');
  });
});
