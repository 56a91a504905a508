import { RouteSlot } from '../../../core/model/slots.js';
import type { Exchange } from '../../../core/request/exchange.js';
import type { CacheEngine } from '../engine/cache-engine.js';
import type { Lifetime } from '../engine/lookup.js';
import type { Namer } from '../../../core/request/names.js';
import type { RequestIdentity } from './request-identity.js';

export interface CachePlan {
  readonly label: string;
  readonly engine: CacheEngine;
  readonly lifetime: Lifetime;
  readonly names: Namer<[Exchange]>;
  readonly identity: RequestIdentity;
  readonly isShared: boolean;
  readonly cacheControl: string;
  /** Whether the app writes JSON in a way of its own. Only a request's response can tell. */
  hasOwnJson?: boolean;
}

export const CACHE_PLAN = new RouteSlot<CachePlan>();
