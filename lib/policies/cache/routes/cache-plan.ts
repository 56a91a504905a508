// What `@Cache` prepares for a route at start-up.
import type { ExecutionContext } from '@nestjs/common';
import { RouteSlot } from '../../../core/model/slots.js';
import type { Exchange } from '../../../core/request/exchange.js';
import type { Namer } from '../../../core/request/names.js';
import type { Surroundings } from '../../../stores/snapshots/surroundings.js';
import type { CacheEngine } from '../engine/cache-engine.js';
import type { Lifetime } from '../engine/lookup.js';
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

/** What filling and sending need to know of one request to a cached route. */
export interface CacheRequest {
  readonly context: ExecutionContext;
  readonly exchange: Exchange;
  readonly plan: CachePlan;
  readonly surroundings: Surroundings;
  /** Whether the app writes this response's JSON in a way of its own. */
  readonly hasOwnJson: boolean;
  /** Whether anything outside looks at the result, so that it is kept as a value and not as text. */
  readonly asValue: boolean;
}
