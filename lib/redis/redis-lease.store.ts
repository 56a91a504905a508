import type { LeaseStore } from '../stores/leases.js';
import { orderedScript, type RedisClient } from './client.js';

const take = orderedScript(`
local value, left = redis.pcall('GET', KEYS[1]), redis.call('PTTL', KEYS[1])
if type(value) == 'string' and left >= 0 and left <= tonumber(ARGV[3]) then return value end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return false`);

const replace = orderedScript(`
if redis.pcall('GET', KEYS[1]) ~= ARGV[1] then return 0 end
if ARGV[3] == '0' or ARGV[1] == ARGV[2] then redis.call('PEXPIRE', KEYS[1], ARGV[3])
else redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3]) end
return 1`);

/** Leases that all instances see. They lapse by Redis's clock. */
export class RedisLeaseStore implements LeaseStore {
  constructor(private readonly client: RedisClient) {}

  async take(
    key: string,
    value: string,
    life: number,
    maxLife: number,
  ): Promise<string | undefined> {
    const other = await take(this.client, key, value, life, maxLife);
    return typeof other === 'string' ? other : undefined;
  }

  async replace(key: string, value: string, next: string, life: number): Promise<boolean> {
    return Number(await replace(this.client, key, value, next, life)) === 1;
  }
}
