// Who is calling, and how limits group callers.
import { rawRequest } from '../../platform/http/http.js';
import { normalizeIp } from '../../platform/libraries/throttler.js';
import { Mistake } from '../../util/mistake.js';
import { digest, textOf } from '../../util/text.js';
import { isPromise, toList } from '../../util/values.js';
import { Log } from '../model/log.js';
import type { Method } from '../model/planned-method.js';
import { Settings } from '../model/settings.js';
import type { Work } from '../model/work.js';
import { Auth, authenticate, userIdOf } from './authentication.js';
import { Exchange } from './exchange.js';

const WITH_PORT = /^\[(.+)\](?::\d+)?$|^([^:]+):\d+$/;
const LONGEST_ADDRESS = 64;

/** One name for all the ways to write a client's address, and for its whole IPv6 network. */
export function normalizeAddress(ip: string): string {
  // A trusted proxy may pass on any text, also one that looks like a `keyPart`.
  if (ip.length > LONGEST_ADDRESS || ip.trimStart().startsWith('#')) return digest(ip);
  if (!ip.includes(':')) return ip;
  const match = WITH_PORT.exec(ip);
  return normalizeIp(match ? (match[1] ?? match[2]) : ip);
}

/**
 * For a request, the request itself. For a provider call, the request, message or `runAs` that made
 * the call.
 */
export function callerOf(work: Work): Exchange | undefined {
  return work instanceof Exchange ? work : (work.app?.currentRequest?.() as Exchange | undefined);
}

/** The caller's address, as limits group it. Empty if there is no caller. */
export function addressOf(work: Work): string {
  const caller = callerOf(work);
  if (!caller) return '';
  const { ip, headers, request, app } = caller;
  const read = app.get(Settings).address?.(caller);
  if (isPromise(read)) {
    throw new Mistake(
      'rateLimit.address returned a promise.',
      'Return the address as a string, from a function that is not async.',
    );
  }
  const own = textOf(toList(read)[0])?.trim();
  if (own) return normalizeAddress(own);
  const forwarded = headers['x-forwarded-for'];
  if (forwarded && ip === rawRequest(request).socket?.remoteAddress && !forwarded.includes(ip)) {
    app
      .get(Log)
      .warnOnce(
        'X-Forwarded-For arrived from a proxy that is not trusted, so per-IP limits count all of ' +
          `its clients as one. If the proxy is yours, set the adapter's trust-proxy option.`,
      );
  }
  return normalizeAddress(ip);
}

/** How a limit tells its callers apart. */
export interface Grouping {
  readonly perIp: boolean;
  readonly perUser: boolean;
  readonly key?: (...args: never[]) => unknown;
}

/** Rejects options that conflict, and options that need a request when there is none. */
export function checkGrouping(
  { perIp, perUser, key }: Partial<Grouping>,
  policy: string,
  method?: Method,
): void {
  if (perUser && (perIp || key)) {
    throw new Mistake(
      `${policy} has "perUser" and "${key ? 'key' : 'perIp'}", and cannot tell which you mean.`,
      `perUser already counts by address when there is no user. For a limit of each kind, write ${policy} twice.`,
    );
  }
  if (!method) return;
  if (perIp && !method.isEntryPoint) {
    throw new Mistake(
      `option "perIp" of ${policy} needs a request, and this is a provider.`,
      'Use the option "key" instead, with a function that gets the arguments of the method.',
    );
  }
  if (method.host && (perIp || perUser)) method.host.app.followsCallers = true;
}

/** The part of a store's key that stands for a key or a user's id. Hashed, since a key is often a credential. */
export function keyPart(key: unknown): string {
  const hasKey = key !== undefined && key !== null && key !== '' && key !== false;
  return hasKey ? `#${digest(textOf(key) ?? JSON.stringify(key))}` : '';
}

/** Names the group of this request or call. Empty if all are one group. `args` are for the `key` function. */
export async function groupOf(
  { perIp, perUser, key }: Grouping,
  work: Work,
  args: readonly unknown[],
): Promise<string> {
  const who = keyPart(perUser ? await userIdFor(work) : await key?.(...(args as never[])));
  // A provider's `key` that yields nothing has no request to fall back on.
  const fallsBack = !who && (perUser || (key !== undefined && work instanceof Exchange));
  return perIp || fallsBack ? `${who} ${addressOf(work)}`.trim() : who;
}

async function userIdFor(work: Work): Promise<string | undefined> {
  const caller = callerOf(work);
  if (!caller) return undefined;
  const auth = caller.app.get(Auth);
  // On a route, the authenticators run in a separate step.
  if (caller !== work) await authenticate(caller, auth);
  const id = userIdOf(caller, auth);
  if (caller.user && id === undefined) {
    caller.app
      .get(Log)
      .warnOnce('perUser found a user with no id, and counted by address. Set auth.getId.');
  }
  return id;
}
