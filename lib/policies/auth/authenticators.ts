import { timingSafeEqual } from 'node:crypto';
import type { RequestContext } from '../../core/request/request-context.js';
import { Mistake } from '../../util/mistake.js';
import { CALLBACK, checkOptions, HEADER_NAME, PARSED } from '../../util/option-kinds.js';
import { digest } from '../../util/text.js';
import { isRecord } from '../../util/values.js';

/** Finds the caller of a request. It returns the user, or nothing. */
export interface Authenticator {
  (context: RequestContext): unknown;
  /** What a 401 offers in `WWW-Authenticate`. Default: `Bearer`. */
  challenge?: string;
  /** The header that carries an API key, for OpenAPI and for private cache entries. Default: none. */
  apiKeyHeader?: string;
}

type FindUser = (credential: string, context: RequestContext) => unknown;

/** The options of `apiKey()`. */
export interface ApiKeyOptions {
  /** A map from key to user, or a function that finds the user. */
  keys: Readonly<Record<string, unknown>> | ReadonlyMap<string, unknown> | FindUser;
  /** The header that carries the key. Default: `X-API-Key`. */
  header?: string;
}

/**
 * Finds the caller by an API key.
 * @example apiKey({ keys: { [process.env.ADMIN_KEY!]: { id: 'ops', roles: ['admin'] } } })
 */
export function apiKey(options: ApiKeyOptions): Authenticator {
  const kinds = { keys: PARSED, header: HEADER_NAME };
  const { keys, header = 'X-API-Key' } = checkOptions('apiKey()', options, kinds);
  const find = typeof keys === 'function' ? keys : finderOver(keys);
  const name = header.toLowerCase();
  const authenticator: Authenticator = (context) => {
    const key = context.headers[name];
    return key && typeof key === 'string' ? find(key, context) : undefined;
  };
  authenticator.challenge = `ApiKey header="${header}"`;
  authenticator.apiKeyHeader = header;
  return authenticator;
}

function finderOver(keys: Exclude<ApiKeyOptions['keys'], FindUser>): FindUser {
  if (!isRecord(keys)) {
    throw new Mistake('apiKey() has no keys.', 'Pass a map from key to user, or a function.');
  }
  // Digests are all of one length, which a comparison in constant time needs.
  const entries = keys instanceof Map ? [...keys] : Object.entries(keys);
  const known = entries.map(([key, user]) => {
    if (!key || key === 'undefined') {
      throw new Mistake(
        'apiKey() got a key that is empty or "undefined".',
        'Set the environment variable that it comes from.',
      );
    }
    return { key: Buffer.from(digest(key)), user };
  });
  return (key) => {
    const offered = Buffer.from(digest(key));
    let found: unknown;
    for (const each of known) if (timingSafeEqual(each.key, offered)) found = each.user;
    return found;
  };
}

/**
 * Finds the caller by `Authorization: Bearer`. A token that `verify` rejects leaves no user.
 * @example bearer((token) => jwt.verifyAsync(token))
 */
export function bearer(verify: FindUser): Authenticator {
  if (!CALLBACK.accepts(verify)) {
    throw new Mistake('bearer() has no way to verify.', 'Pass a function from token to user.');
  }
  return async (context) => {
    const token = /^Bearer +(\S+)$/i.exec(context.headers.authorization ?? '')?.[1];
    try {
      return token && (await verify(token, context));
    } catch {
      return undefined;
    }
  };
}
