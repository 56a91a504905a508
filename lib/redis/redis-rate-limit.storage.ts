import type { OnApplicationShutdown } from '@nestjs/common';
import type { ThrottlerStorage } from '@nestjs/throttler';
import {
  CALENDAR_MONTH,
  type Charged,
  SLICES,
  type Verdict,
} from '../policies/rate-limit/sliding-window.js';
import { keyPrefix } from '../stores/external-stores.js';
import {
  checkRedisOption,
  connect,
  orderedScript,
  type RedisClient,
  script,
  withoutCommand,
} from './client.js';

// The same algorithm as `SlidingWindow`. The value is JSON: [blockedUntil, leavesAt, …]. Named
// throttlers may share a key, so their value is an object with one such list for each name. The
// first name that finds a plain list adopts it.
const hit = script(`
local window, limit, blockFor = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
local cost = tonumber(ARGV[6])
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000) + tonumber(ARGV[4])

local readable, old = pcall(cjson.decode, redis.pcall('GET', KEYS[1]))
local name, named = ARGV[5], {}
if readable and type(old) == 'table' and old[1] == nil then named, old = old, old[name] end
if not readable or type(old) ~= 'table' or #old % 2 == 0 then old = { 0 } end
local function within(value, most) return type(value) == 'number' and value > 0 and value <= most end

if within(old[1], now) then old = { 0 } end

local state, total = { within(old[1], now + 2 * blockFor) and old[1] or 0 }, 0
for at = 2, #old, 2 do
  if within(old[at], now + 2 * window) and old[at] > now and within(old[at + 1], 2 ^ 53) then
    state[#state + 1] = old[at]
    state[#state + 1] = old[at + 1]
    total = total + old[at + 1]
  end
end

local blocked = state[1] > now
local refused = blocked or (cost > 0 and total + cost > limit)
local last, leavesAt, width = #state - 1, now + window, window / ${SLICES}
if window == ${CALENDAR_MONTH} then
  -- Years are counted from March, so that a leap day is the last of its year.
  local floor, day = math.floor, math.floor(now / 86400000)
  local ofEra = (day + 719468) % 146097
  local year = floor((ofEra - floor(ofEra / 1460) + floor(ofEra / 36524) - floor(ofEra / 146096)) / 365)
  local ofYear = ofEra - (365 * year + floor(year / 4) - floor(year / 100))
  local month = floor((5 * ofYear + 2) / 153)
  local isLeap = (year + 1) % 4 == 0 and ((year + 1) % 100 ~= 0 or year == 399)
  local nextMonth = month < 11 and floor((153 * (month + 1) + 2) / 5) or (isLeap and 366 or 365)
  leavesAt = (day + nextMonth - ofYear) * 86400000
end
if refused then
  if not blocked and blockFor > 0 then state[1] = now + blockFor end
elseif cost == 0 then
elseif last > 0 and math.floor(leavesAt / width) <= math.floor(state[last] / width) then
  state[last] = math.max(state[last], leavesAt)
  state[last + 1] = state[last + 1] + cost
else
  state[last + 2] = leavesAt
  state[last + 3] = cost
end
if (not refused and cost > 0) or (refused and not blocked and blockFor > 0) then
  local ends = math.max(state[1], state[#state - 1] or 0)
  local life, value = math.max(ends - now, 1), state
  if name ~= '' then
    named[name] = state
    life, value = math.max(life, redis.call('PTTL', KEYS[1])), named
  end
  redis.call('SET', KEYS[1], cjson.encode(value), 'PX', string.format('%d', life))
end

local freeAt, left, at = state[1], total, 2
while refused and state[1] == 0 and left + cost > limit and state[at] do
  freeAt, left, at = math.max(freeAt, state[at]), left - state[at + 1], at + 2
end
return {
  refused and math.max(total, limit) + 1 or total + cost,
  math.ceil(((state[2] or now) - now) / 1000),
  refused and 1 or 0,
  refused and math.ceil(math.max(freeAt - now, 0) / 1000) or 0,
  refused and total or total + cost,
  not refused and state[#state - 1] or 0,
}`);

// `SlidingWindow.refund`. The key keeps its expiry. The same client's next charge must find it done.
const giveBack = orderedScript(`
local width, leavesAt, cost = tonumber(ARGV[1]) / ${SLICES}, tonumber(ARGV[2]), tonumber(ARGV[3])
local readable, state = pcall(cjson.decode, redis.pcall('GET', KEYS[1]))
local life = redis.call('PTTL', KEYS[1])
if not readable or type(state) ~= 'table' or life <= 0 then return 0 end
for at = 2, #state - 1, 2 do
  if math.floor((tonumber(state[at]) or 0) / width) == math.floor(leavesAt / width) then
    state[at + 1] = (tonumber(state[at + 1]) or 0) - cost
    if state[at + 1] <= 0 then
      table.remove(state, at)
      table.remove(state, at)
    end
    return redis.call('SET', KEYS[1], cjson.encode(state), 'PX', string.format('%d', life))
  end
end
return 0`);

export interface RedisRateLimitStorageOptions {
  /** What its keys begin with. Default: `'reroute'`. */
  namespace?: string;
  /** @internal Set by the module, whose keys have their prefix already. */
  clock?: { readonly offset: number };
}

/** The sliding window as one atomic script on Redis's clock. It also serves a `ThrottlerModule`. */
export class RedisRateLimitStorage implements ThrottlerStorage, OnApplicationShutdown {
  /** @internal */
  readonly slides = true;
  private readonly client: RedisClient;
  private readonly own?: { disconnect(): void };
  private readonly prefix: string;

  /** A client that you pass in is not closed. */
  constructor(
    redis: string | RedisClient,
    private readonly options: RedisRateLimitStorageOptions = {},
  ) {
    checkRedisOption(redis);
    // A failure reaches the caller through its command.
    this.client =
      typeof redis === 'string'
        ? (this.own = connect(redis, { commandTimeout: 2000 }).on('error', () => {}))
        : redis;
    this.prefix = options.clock ? '' : `${keyPrefix(options.namespace)}limit:`;
  }

  async increment(
    key: string,
    ttl: number,
    limit: number,
    blockDuration = 0,
    throttlerName = 'default',
  ): Promise<Verdict> {
    const {
      held: _,
      leavesAt: __,
      ...verdict
    } = await this.run(key, ttl, limit, blockDuration, throttlerName, 1);
    return verdict;
  }

  /** @internal */
  charge(key: string, window: number, limit: number, cost: number): Promise<Charged> {
    return this.run(key, window, limit, 0, '', cost);
  }

  /** @internal */
  async refund(key: string, window: number, leavesAt: number, cost: number): Promise<void> {
    await giveBack(this.client, this.prefix + key, window, leavesAt, cost).catch(rethrow);
  }

  /** @internal */
  async reset(key: string): Promise<void> {
    await this.client.call('del', this.prefix + key).catch(rethrow);
  }

  private async run(
    key: string,
    window: number,
    limit: number,
    blockFor: number,
    name: string,
    cost: number,
  ): Promise<Charged> {
    const offset = this.options.clock?.offset ?? 0;
    const answer = await hit(
      this.client,
      this.prefix + key,
      window,
      limit,
      blockFor,
      offset,
      name,
      cost,
    ).catch(rethrow);
    const [totalHits, timeToExpire, blocked, timeToBlockExpire, held, leavesAt] = (
      answer as unknown[]
    ).map(Number);
    return { totalHits, timeToExpire, isBlocked: blocked === 1, timeToBlockExpire, held, leavesAt };
  }

  onApplicationShutdown(): void {
    this.own?.disconnect();
  }
}

function rethrow(error: Error): never {
  throw withoutCommand(error);
}
