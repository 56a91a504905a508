import type { Log } from '../../core/model/log.js';
import type { Exchange } from '../../core/request/exchange.js';
import { rawRequest } from '../../platform/http/http.js';
import { normalizeIp } from '../../platform/libraries/throttler.js';
import { digest } from '../../util/text.js';

const WITH_PORT = /^\[(.+)\](?::\d+)?$|^([^:]+):\d+$/;
const LONGEST_ADDRESS = 64;

/** One name for all the ways to write a client's address, and for its whole IPv6 network. */
export function normalizeAddress(ip: string): string {
  // A trusted proxy may pass on any text.
  if (ip.length > LONGEST_ADDRESS) return digest(ip);
  if (!ip.includes(':')) return ip;
  const match = WITH_PORT.exec(ip);
  return normalizeIp(match ? (match[1] ?? match[2]) : ip);
}

export function clientAddress({ ip, headers, request }: Exchange, log: Log): string {
  const forwarded = headers['x-forwarded-for'];
  if (forwarded && ip === rawRequest(request).socket?.remoteAddress && !forwarded.includes(ip)) {
    log.warnOnce(
      'X-Forwarded-For arrived from a proxy that is not trusted, so per-IP limits count all of ' +
        `its clients as one. If the proxy is yours, set the adapter's trust-proxy option.`,
    );
  }
  return normalizeAddress(ip);
}
