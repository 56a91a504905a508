import type { LeaseStore } from '../stores/leases.js';
import { orderedScript, type RedisClient } from './client.js';

// A sorted set of holders, each scored with the time at which its lease lapses, by Redis's clock.
// With a cap of zero it is a renewal, which also brings back a lease that has lapsed.
const hold = orderedScript(`
local time = redis.call('TIME')
local now, life, cap = time[1] * 1000 + math.floor(time[2] / 1000), tonumber(ARGV[2]), tonumber(ARGV[3])
if type(redis.pcall('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)) == 'table' then redis.call('DEL', KEYS[1]) end
if cap > 0 and redis.call('ZCARD', KEYS[1]) >= cap then return 0 end
redis.call('ZADD', KEYS[1], string.format('%d', now + life), ARGV[1])
redis.call('PEXPIRE', KEYS[1], life)
return 1`);

const free = orderedScript(`redis.pcall('ZREM', KEYS[1], ARGV[1]) return 1`);

/** Leases of which `cap` fit under one key. They leave no records. */
export class RedisSlotStore implements LeaseStore {
  constructor(
    private readonly client: RedisClient,
    private readonly cap: number,
  ) {}

  async take(key: string, holder: string, life: number): Promise<string | undefined> {
    return Number(await hold(this.client, key, holder, life, this.cap)) === 1 ? undefined : 'full';
  }

  async replace(key: string, holder: string, _next: string, life: number): Promise<boolean> {
    await (life > 0 ? hold(this.client, key, holder, life, 0) : free(this.client, key, holder));
    return true;
  }
}
