import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { from, lastValueFrom, type Observable } from 'rxjs';
import { CACHE_OUTCOME, OTHERS_WAIT } from '../../../core/model/seams.js';
import { RouteSlot } from '../../../core/model/slots.js';
import { Exchange } from '../../../core/request/exchange.js';
import { detachedResponse, hasOwnJson, setsCookie } from '../../../platform/adapter-responses.js';
import { rawResponse, setHeader, whenOver } from '../../../platform/http.js';
import { isPromise } from '../../../util/values.js';
import type { Answer, CacheEngine, Filled, Lifetime } from '../engine/cache-engine.js';
import type { Namer } from '../names.js';
import { addVary, matchesEtag } from './http-caching.js';
import {
  applyHead,
  type Head,
  headOf,
  isStream,
  resetHead,
  restoreBody,
  snapshotOf,
} from './response-snapshot.js';
import { CACHED_BODY, serialize, SURROUNDINGS } from './surroundings.js';

export interface CachePlan {
  readonly label: string;
  readonly engine: CacheEngine;
  readonly lifetime: Lifetime;
  readonly names: Namer<[Exchange]>;
  readonly identity: (exchange: Exchange, names: unknown[]) => string | undefined;
  readonly vary: string;
  readonly cacheControl: string;
  /** Whether the body is handed on as a value. Found on the first request, from the adapter. */
  asValue?: boolean;
}

export const CACHE_PLAN = new RouteSlot<CachePlan>();

export class CacheInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    if (exchange.method !== 'GET' && exchange.method !== 'HEAD') return next.handle();
    return from(new CachedRequest(context, exchange, next.handle()).answer());
  }
}

/** One request's way through the cache. */
class CachedRequest {
  private readonly plan: CachePlan;
  /** The response as it was before the handler ran, if it did. */
  private before?: Head;

  constructor(
    private readonly context: ExecutionContext,
    private readonly exchange: Exchange,
    private readonly handler: Observable<unknown>,
  ) {
    this.plan = exchange.plan(CACHE_PLAN);
  }

  async answer(): Promise<unknown> {
    const { exchange, plan } = this;
    const naming = plan.names([exchange]);
    const names = isPromise(naming) ? await naming : naming;
    // An entry that lacks one of its names could not be cleared.
    const identity = names.includes(undefined) ? undefined : plan.identity(exchange, names);
    const { statusCode } = exchange.response;
    exchange.set(CACHE_OUTCOME, 'MISS');
    if (identity === undefined) return this.send({ ...(await this.fill()), outcome: 'MISS' });
    const answer = await plan.engine.get({
      label: plan.label,
      identity,
      names: names as string[],
      lifetime: plan.lifetime,
      fill: (isAwaited) => {
        exchange.set(OTHERS_WAIT, isAwaited);
        return this.fill();
      },
      refresh: () => this.refresh(statusCode),
    });
    return this.send(answer);
  }

  private async fill(): Promise<Filled> {
    const { response } = this.exchange;
    const before = (this.before = headOf(response));
    const result = await lastValueFrom(this.handler);
    if (isStream(result) || rawResponse(response).headersSent) return { result };
    const surroundings = this.exchange.plan(SURROUNDINGS);
    const value = await serialize(surroundings, this.context, result);
    const snapshot = snapshotOf(value, surroundings.serializers.length > 0, before, response);
    const status = response.statusCode;
    return { result, snapshot, unstorable: status > 299 || status === 206 || setsCookie(response) };
  }

  private async refresh(status: number): Promise<Filled> {
    const { request, response } = this.exchange;
    await new Promise<void>((resolve) => whenOver(response, resolve));
    this.exchange.continueWith(detachedResponse(request, response));
    this.exchange.response.statusCode = status;
    return this.fill();
  }

  private send({ outcome, snapshot, result }: Answer): unknown {
    const { exchange, plan } = this;
    const { response } = exchange;
    exchange.set(CACHE_OUTCOME, outcome);
    if (rawResponse(response).headersSent) return result;
    if (outcome === 'STALE' && this.before) resetHead(response, this.before);
    if (snapshot) applyHead(response, snapshot);
    setHeader(response, 'x-cache', outcome);
    addVary(response, plan.vary);
    if (!response.getHeader('cache-control')) {
      setHeader(response, 'cache-control', plan.cacheControl);
    }
    if (!snapshot) return result;

    plan.asValue ??= exchange.plan(SURROUNDINGS).readsBody || hasOwnJson(response);
    const offered = exchange.headers['if-none-match'];
    if (offered && snapshot.status < 300 && matchesEtag(offered, response.getHeader('etag'))) {
      response.statusCode = 304;
      if (!plan.asValue) return undefined;
    }
    return exchange.set(CACHED_BODY, restoreBody(snapshot, response, plan.asValue));
  }
}
