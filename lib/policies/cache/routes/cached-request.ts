import type { CallHandler, ExecutionContext } from '@nestjs/common';
import { from, mergeMap, type Observable, of } from 'rxjs';
import { CACHE_OUTCOME, START_DEADLINE } from '../../../core/model/seams.js';
import type { Exchange } from '../../../core/request/exchange.js';
import { hasOwnJson, interceptsJson } from '../../../platform/http/adapter-responses.js';
import { type Surroundings, SURROUNDINGS } from '../../../stores/snapshots/surroundings.js';
import { Mistake } from '../../../util/mistake.js';
import { andThen, type Awaitable, isPromise } from '../../../util/values.js';
import type { Answer, Filled, Lookup } from '../engine/lookup.js';
import { warnUncached } from '../warn-uncached.js';
import { CACHE_PLAN, type CachePlan, type CacheRequest } from './cache-plan.js';
import { Emissions, RouteFill } from './route-fill.js';
import { sendAnswer } from './send-answer.js';

/** Finds a request's cache key, and asks the cache with it. */
export class CachedRequest implements CacheRequest {
  readonly plan: CachePlan;
  readonly surroundings: Surroundings;
  readonly hasOwnJson: boolean;
  readonly asValue: boolean;

  constructor(
    readonly context: ExecutionContext,
    readonly exchange: Exchange,
    private readonly next: CallHandler,
  ) {
    const { response } = exchange;
    this.plan = exchange.plan(CACHE_PLAN);
    this.surroundings = exchange.plan(SURROUNDINGS);
    this.hasOwnJson = (this.plan.hasOwnJson ??= hasOwnJson(response)) || interceptsJson(response);
    this.asValue = this.surroundings.readsBody || this.hasOwnJson;
  }

  /** A hit in memory is answered in this turn, with no promise. */
  answer(): Observable<unknown> {
    const { exchange, plan } = this;
    const { label, lifetime, engine } = plan;
    const parts: unknown[] = [];
    const names = plan.names([exchange], parts);
    const identity = andThen(names, (known) => this.identify(known, parts));
    if (typeof identity === 'string') {
      const hit = engine.hitNow({
        label,
        lifetime,
        work: exchange,
        names: names as string[],
        identity: identity + plan.identity.suffix(exchange),
      });
      if (hit) return of(sendAnswer(this, hit));
    }
    const fill = new RouteFill(this, this.next.handle());
    exchange.set(CACHE_OUTCOME, 'MISS');
    return from(this.answerBy(names, identity, fill)).pipe(
      mergeMap((body) => (body instanceof Emissions ? body.values : [body])),
    );
  }

  /** Undefined if the request must bypass the cache. */
  private identify(
    names: Array<string | undefined>,
    parts: unknown[],
  ): Awaitable<string | undefined> {
    // An entry that lacks one of its names could not be cleared.
    if (names.includes(undefined)) return undefined;
    const found = this.plan.identity.of(
      this.exchange,
      this.context,
      parts.length > 0 ? [...names, ...parts] : names,
    );
    const marked = (identity?: string): string | undefined =>
      identity && this.asValue ? `${identity} value` : identity;
    return isPromise(found)
      ? found.then(marked, (error) => this.unkeyableParameter(error))
      : marked(found);
  }

  private async answerBy(
    naming: Awaitable<Array<string | undefined>>,
    identifying: Awaitable<string | undefined>,
    fill: RouteFill,
  ): Promise<unknown> {
    const { exchange, plan } = this;
    const [names, identity] = await Promise.all([naming, identifying]);
    if (identity !== undefined) {
      return sendAnswer(this, await this.ask(identity, names as string[], fill), fill.before);
    }
    plan.engine.tally.add({ label: plan.label, work: exchange }, 'bypass');
    return sendAnswer(this, { ...(await fill.run()), outcome: 'MISS' });
  }

  /** A parameter's own error is left for the handler's turn. */
  private unkeyableParameter(error: unknown): undefined {
    if (error instanceof Mistake) {
      warnUncached(
        this.exchange.app,
        this.plan.label,
        'a parameter decorator gives a value that cannot name an entry. Have it give plain data, such as an id',
      );
    }
    return undefined;
  }

  private async ask(base: string, names: string[], fill: RouteFill): Promise<Answer> {
    const { exchange } = this;
    const { label, lifetime, engine, identity } = this.plan;
    const { statusCode } = exchange.response;
    const suffix = identity.suffix(exchange);
    const lookup = (method: string): Lookup => {
      const keyed = (filled: Filled): Filled => {
        const now = identity.suffix(exchange);
        return now === suffix ? filled : { ...filled, identity: base + now + method };
      };
      return {
        label,
        names,
        lifetime,
        work: exchange,
        identity: base + suffix + method,
        deadline: exchange.route!.get(START_DEADLINE)?.(exchange),
        fill: () => fill.run().then(keyed),
        refresh: (begin) =>
          fill.refresh(statusCode, begin).then((filled) => filled && keyed(filled)),
      };
    };
    // A GET's entry serves HEAD, but a handler may leave the body out for HEAD.
    const usesGetEntry = exchange.method === 'HEAD' && exchange.route!.origin.method !== 'HEAD';
    const answer = usesGetEntry
      ? ((await engine.peek(lookup(''))) ?? (await engine.get(lookup(' HEAD'))))
      : await engine.get(lookup(''));
    const vary = answer.outcome === 'MISS' ? undefined : answer.snapshot?.headers.vary;
    if (!vary) return answer;
    // The entry may have been stored by an instance that did not heed its Vary.
    if (!identity.learn(vary)) return { ...(await fill.run()), outcome: 'MISS' };
    return identity.suffix(exchange) === suffix ? answer : this.ask(base, names, fill);
  }
}
