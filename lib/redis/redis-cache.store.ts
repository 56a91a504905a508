import { randomUUID } from 'node:crypto';
import type { Atomics, Unlock } from '../policies/cache/engine/cache-store.js';
import { type Entry, isToken } from '../policies/cache/engine/entry.js';
import { type RedisClient, script } from './client.js';
import { decodeEntry, encodeEntry } from './entry-codec.js';

/** A live holder renews its lock, so this is how long a dead one holds the others up. */
const LOCK_LIFE = 3000;

const claim = script(`
local token = redis.pcall('GET', KEYS[1])
if type(token) ~= 'string' or #token ~= 16 or token:find('[^%w_-]') then
  redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
  return ARGV[1]
end
if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[2]) then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
return token`);

// A key that would outlive a lock is not one, and is taken over.
const takeLock = script(`
local left = redis.call('PTTL', KEYS[1])
if left >= 0 and left <= ${LOCK_LIFE} then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ${LOCK_LIFE})
return 1`);

// An expiry of zero removes the key.
const expireLock = script(`
if redis.pcall('GET', KEYS[1]) == ARGV[1] then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
return 0`);

/** A Keyv store on ioredis, with the atomic steps that make instances act as one. */
export class RedisCacheStore implements Atomics {
  constructor(private readonly client: RedisClient) {}

  async get(key: string): Promise<unknown> {
    return (await this.getMany([key]))[0];
  }

  async getMany(keys: string[]): Promise<unknown[]> {
    // MGET even for one key: GET would fail on a key of another type.
    const batches = this.client.isCluster ? keys.map((key) => [key]) : [keys];
    const answers = await Promise.all(batches.map((batch) => this.client.call('mget', ...batch)));
    return answers.flat().map((stored) => {
      if (typeof stored !== 'string') return undefined;
      return { value: isToken(stored) ? stored : decodeEntry(stored) };
    });
  }

  async set(key: string, { value }: { value: Entry }, ttl: number): Promise<void> {
    await this.client.call('set', key, encodeEntry(value), 'PX', ttl).catch((error: Error) => {
      // One entry that does not fit is no outage. If nothing fits, the scripts will say so.
      if (!error.message.startsWith('OOM')) throw error;
    });
  }

  async delete(key: string): Promise<boolean> {
    return Number(await this.client.call('del', key)) > 0;
  }

  /** Keyv asks for it. The cache clears by removing tokens, and other keys are not ours to drop. */
  clear(): Promise<void> {
    return Promise.reject(new Error('The Redis store is never cleared as a whole.'));
  }

  async claim(key: string, token: string, ttl: number): Promise<string> {
    return String(await claim(this.client, key, token, ttl));
  }

  async lock(key: string): Promise<Unlock | undefined> {
    const holder = randomUUID();
    if (Number(await takeLock(this.client, key, holder)) !== 1) return undefined;
    const expireIn = (ms: number): void =>
      void expireLock(this.client, key, holder, ms).catch(() => {});
    const renewal = setInterval(expireIn, LOCK_LIFE / 3, LOCK_LIFE).unref();
    return () => {
      clearInterval(renewal);
      expireIn(0);
    };
  }
}
