import { createHash } from 'node:crypto';
import type * as ioredis from 'ioredis';
import { Mistake } from '../util/mistake.js';
import { loadPeer } from '../util/optional-peer.js';
import { IOREDIS } from '../util/peers/ioredis.cjs';
import { isObject } from '../util/values.js';

/** An ioredis `Redis` or `Cluster`, as far as we use it. */
export interface RedisClient {
  /** The state of the connection, such as `'ready'`. */
  readonly status: string;
  /** True for a `Cluster`. */
  readonly isCluster?: boolean;
  /** Sends one command, and resolves to its reply. */
  call(command: string, ...args: Array<string | number>): Promise<unknown>;
}

/** @internal */
export function checkRedisOption(redis: unknown): void {
  const isUrl =
    typeof redis === 'string' &&
    /^rediss?:\/\/./.test(redis) &&
    !/#|%(?![\da-f]{2})/i.test(redis) &&
    URL.canParse(redis);
  if (isUrl || (isObject(redis) && typeof redis.call === 'function')) return;
  // The value is not shown, since it may hold a password.
  throw new Mistake(
    'the redis option is neither a URL nor an ioredis client.',
    `Pass 'redis://host:6379', with any password percent-encoded, or a Redis or Cluster of ioredis.`,
  );
}

/** @internal */
export function connect(url: string, options: ioredis.RedisOptions): ioredis.Redis {
  const { Redis } = loadPeer(IOREDIS, 'The redis option');
  return new Redis(url, {
    // A command whose answer was lost may have run, and a hit must not count twice.
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
    retryStrategy: (attempt: number) => Math.min(attempt * 50, 500),
    // The server has become a replica, and the URL may by now lead to the new primary.
    reconnectOnError: ({ message }: Error) => /READONLY|MASTERDOWN/.test(message),
    // A frozen server never closes its end, and would keep the process from exiting.
    disconnectTimeout: 100,
    ...(options as object),
  });
}

type Script = (
  client: RedisClient,
  key: string,
  ...args: Array<string | number>
) => Promise<unknown>;

/** @internal Sent whole each time. Sent by its hash, it may need a second try, which later commands overtake. */
export function orderedScript(source: string): Script {
  return (client, key, ...args) => client.call('eval', source, 1, key, ...args);
}

/** @internal A Lua script on one key, so that it runs on a Cluster too. */
export function script(source: string): Script {
  const whole = orderedScript(source);
  const sha = createHash('sha1').update(source).digest('hex');
  return (client, key, ...args) =>
    client.call('evalsha', sha, 1, key, ...args).catch((error: Error) => {
      if (!error.message.includes('NOSCRIPT')) throw error;
      return whole(client, key, ...args);
    });
}

/** @internal An error of ioredis holds its command, which may be AUTH with the password. */
export function withoutCommand({ message }: Error): Error {
  return new Error(message);
}
