import { randomUUID } from 'node:crypto';
import {
  type CacheStore,
  type Claim,
  type EntryKeys,
  MAX_FILL_WAIT_MS,
  newToken,
} from '../policies/cache/engine/cache-store.js';
import { type Entry, isToken } from '../policies/cache/engine/entry.js';
import type { Circuit } from '../stores/circuit-breaker.js';
import { Lease, type Leases, type LeaseTerms } from '../stores/leases.js';
import { digest } from '../util/text.js';
import { orderedScript, type RedisClient } from './client.js';
import { decodeEntry, encodeEntry } from './entry-codec.js';

const LOCK: LeaseTerms = { life: 3000, maxLife: 3000, maxHold: MAX_FILL_WAIT_MS };
/** What a fill leaves in place of its lock when other instances cannot use its result. */
const NOT_SHARED = 'not-shared';

/** A larger entry is sent in parts. Redis answers each, so a long upload is not taken for silence. */
const PART_BYTES = 256 * 1024;
const PART_LIFE_MS = 30_000;
/** An entry begins with its checksum, which tells it from another. */
const STAMP_LENGTH = 8;
const ANY_STAMP = '*';

const claimToken = orderedScript(`
local token = redis.pcall('GET', KEYS[1])
if type(token) ~= 'string' or #token ~= 16 or token:find('[^%w_-]') then
  redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
  return ARGV[1]
end
if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[2]) then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
return token`);

// The entry is ARGV[3], or the parts in the other keys. It gives 0 if another entry has been stored since.
// One entry that does not fit is dropped, and is no outage. If nothing fits, the other scripts will say so.
const WRITE = `
local parts, found = { ARGV[3] }, 1
for at = 2, #KEYS do
  parts[at] = redis.call('GET', KEYS[at])
  found = found + redis.call('DEL', KEYS[at])
end
if found < #KEYS then return 1 end
local old = redis.pcall('GET', KEYS[1])
if type(old) == 'string' and ARGV[1] ~= '${ANY_STAMP}' and old:sub(1, ${STAMP_LENGTH}) ~= ARGV[1] then return 0 end
redis.pcall('SET', KEYS[1], table.concat(parts), 'PX', ARGV[2])
return 1`;

/** The cache on Redis. Commands that do not depend on each other's answers share a round trip. */
export class RedisCacheStore implements CacheStore {
  private readonly notShared = `${NOT_SHARED} ${randomUUID()}`;

  constructor(
    private readonly client: RedisClient,
    readonly circuit: Circuit,
    private readonly leases: Leases,
    private readonly prefix: string,
    /** A key with the prefix that the client adds. */
    private readonly fullKey: (key: string) => string,
  ) {}

  async read({ key, tokenKeys }: EntryKeys): Promise<unknown[]> {
    return decode(await this.mget([key, ...tokenKeys]));
  }

  async claim(keys: EntryKeys, seen: readonly unknown[], ttl: number): Promise<Claim> {
    const { key, tokenKeys } = keys;
    const offered = tokenKeys.map(newToken);
    const claiming = Promise.all(
      tokenKeys.map((each, at) =>
        this.circuit.run(() => claimToken(this.client, each, offered[at], ttl), each),
      ),
    );
    // The lock's name depends on the tokens. These tokens are right unless another instance creates
    // its own first.
    const expected = offered.map((token, at) => (isToken(seen[at]) ? seen[at] : token)).join(' ');
    const locking = this.lock(key, expected);
    const read = (): Promise<unknown[]> => this.mget([key, ...tokenKeys]);
    try {
      // The read must follow the lock, and shards keep no common order.
      const reading = this.client.isCluster ? Promise.all([claiming, locking]).then(read) : read();
      const [tokens, lock, stored] = await Promise.all([claiming, locking, reading]);
      const versions = tokens.join(' ');
      const stamp = typeof stored[0] === 'string' ? stored[0].slice(0, STAMP_LENGTH) : '';
      return {
        versions,
        stored: decode(stored),
        mayFill: versions === expected && (lock instanceof Lease || lock.startsWith(NOT_SHARED)),
        isContested: !(lock instanceof Lease) && lock !== this.notShared,
        write: async (entryKey, entry, life) => {
          if (await this.write(entryKey, entry, life, stamp)) return;
          // An entry that was cleared during its fill is never served, but it must not replace a
          // newer one.
          if ((await this.mget(tokenKeys)).join(' ') === versions) {
            await this.write(entryKey, entry, life, ANY_STAMP);
          }
        },
        end: (othersFillAlone) => {
          if (!(lock instanceof Lease)) return;
          if (othersFillAlone) lock.finish(this.notShared, LOCK.life).catch(() => {});
          else lock.release();
        },
      };
    } catch (error) {
      locking.then(
        (lock) => lock instanceof Lease && lock.release(),
        () => {},
      );
      throw error;
    }
  }

  async remove(keys: readonly string[]): Promise<void> {
    await Promise.all(keys.map((key) => this.circuit.run(() => this.client.call('del', key), key)));
  }

  private lock(key: string, versions: string): Promise<Lease | string> {
    return this.leases.take(`${this.prefix}lock:${digest(key + versions)}`, randomUUID(), LOCK);
  }

  /** MGET even for one key: GET would fail on a key of another type. */
  private async mget(keys: readonly string[]): Promise<unknown[]> {
    const batches = this.client.isCluster ? keys.map((key) => [key]) : [keys];
    const answers = batches.map((batch) =>
      this.circuit.run(() => this.client.call('mget', ...batch), batch[0]),
    );
    return (await Promise.all(answers)).flat();
  }

  private async write(key: string, entry: Entry, ttl: number, stamp: string): Promise<boolean> {
    const text = encodeEntry(entry);
    const parts = partsOf(text);
    // The braces put a part on the shard of its entry.
    const base = `${this.prefix}part:{${this.fullKey(key)}}:${newToken()}`;
    const partKeys = parts.map((_, at) => `${base}:${at}`);
    const commands = [
      ...parts.map((part, at) => ['set', partKeys[at], part, 'PX', PART_LIFE_MS]),
      ['eval', WRITE, 1 + parts.length, key, ...partKeys, stamp, ttl, parts.length > 0 ? '' : text],
    ] as Array<Parameters<RedisClient['call']>>;
    const answers = commands.map((command) =>
      this.circuit.run(() => this.client.call(...command).catch(unlessFull), key),
    );
    return (await Promise.all(answers)).at(-1) !== 0;
  }
}

function decode(stored: unknown[]): unknown[] {
  return stored.map((each, at) =>
    typeof each !== 'string' ? undefined : at === 0 ? decodeEntry(each) : each,
  );
}

/** None for an entry that is sent whole. */
function partsOf(text: string): Buffer[] {
  if (text.length <= PART_BYTES) return [];
  const bytes = Buffer.from(text);
  return Array.from({ length: Math.ceil(bytes.length / PART_BYTES) }, (_, at) =>
    bytes.subarray(at * PART_BYTES, (at + 1) * PART_BYTES),
  );
}

function unlessFull(error: Error): void {
  if (!error.message.startsWith('OOM')) throw error;
}
