// @nestjs/throttler is CommonJS that requires Nest. Jest cannot import it beside Nest 12, which is
// made of ES modules, so no file of ours imports a value from it.
import type { Type } from '@nestjs/common';
import { isIP } from 'node:net';
import { loadPeer } from '../../util/optional-peer.js';
import { THROTTLER } from '../../util/peers/throttler.cjs';

/** The first six groups of an IPv6 address that holds an IPv4 address: mapped, and NAT64. */
const HOLDS_IPV4 = new Set(['0:0:0:0:0:ffff', '64:ff9b:0:0:0:0']);

/**
 * An IPv4 address, or the /64 network of an IPv6 address. Stored keys contain the result, so it must
 * stay what the throttler's function of this name gives. A test compares the two.
 */
export function normalizeIp(ip: string): string {
  const [address] = ip.split('%');
  const version = isIP(address);
  if (version !== 6) return version === 4 ? address : ip;
  const short = shortForm(address);
  if (short === '::1') return short;
  const [left, right = []] = short.split('::').map((side) => (side ? side.split(':') : []));
  const groups = [...left, ...Array<string>(8 - left.length - right.length).fill('0'), ...right];
  if (!HOLDS_IPV4.has(groups.slice(0, 6).join(':'))) {
    return `${shortForm(`${groups.slice(0, 4).join(':')}::`)}/64`;
  }
  const [high, low] = groups.slice(6).map((group) => parseInt(group, 16));
  return `${high >> 8}.${high & 0xff}.${low >> 8}.${low & 0xff}`;
}

/** The standard way to write an IPv6 address: lower case, all in hex, the longest zeros left out. */
function shortForm(address: string): string {
  return new URL(`http://[${address}]`).hostname.slice(1, -1);
}

/** Null where the throttler cannot be loaded. There, the app cannot have made its storage either. */
let stockStorage: Type | null | undefined;

/** Whether it is the throttler's own `ThrottlerStorageService`, or of a subclass. */
export function isStockStorage(storage: object): boolean {
  if (stockStorage === undefined) {
    try {
      stockStorage = loadPeer(THROTTLER, 'rateLimit.storage').ThrottlerStorageService;
    } catch {
      stockStorage = null;
    }
  }
  return stockStorage !== null && storage instanceof stockStorage;
}
