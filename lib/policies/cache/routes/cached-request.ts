import type { CallHandler, ExecutionContext } from '@nestjs/common';
import {
  from,
  lastValueFrom,
  mergeMap,
  type Observable,
  of,
  takeLast,
  toArray,
  identity as unchanged,
} from 'rxjs';
import { watchAccessChecks } from '../../../core/model/access-checks.js';
import {
  CACHE_OUTCOME,
  RESULT_IS_SHAPED,
  SHAPED_BODY,
  START_DEADLINE,
} from '../../../core/model/seams.js';
import type { Exchange } from '../../../core/request/exchange.js';
import { onReply } from '../../../platform/http/adapter-replies.js';
import {
  detachedResponse,
  hasOwnJson,
  interceptsJson,
  setsCookie,
} from '../../../platform/http/adapter-responses.js';
import { whenOver } from '../../../platform/http/connection.js';
import { rawResponse, setHeader } from '../../../platform/http/http.js';
import { isStream } from '../../../platform/nest/nest-streams.js';
import {
  applyHead,
  buildsOn,
  type Head,
  headersSince,
  headOf,
  resetHead,
  restoreBody,
  sentForm,
} from '../../../stores/snapshots/response-snapshot.js';
import { valueSnapshot } from '../../../stores/snapshots/snapshot.js';
import {
  serialize,
  type Surroundings,
  SURROUNDINGS,
} from '../../../stores/snapshots/surroundings.js';
import { Mistake } from '../../../util/mistake.js';
import { andThen, type Awaitable, dig, isPromise } from '../../../util/values.js';
import type { HotValue } from '../engine/hot-values.js';
import type { Answer, Filled, Lookup } from '../engine/lookup.js';
import { BEHIND_ACCESS_RULE, warnUncached } from '../warn-uncached.js';
import { CACHE_PLAN, type CachePlan } from './cache-plan.js';
import { addVary, answersNotModified, etagOf, storedEtag } from './http-caching.js';

/** All that a handler's observable emitted, where that was not one value. */
class Emissions {
  constructor(readonly values: unknown[]) {}
}

/** One request's way through the cache. */
export class CachedRequest {
  private readonly plan: CachePlan;
  private readonly surroundings: Surroundings;
  private readonly hasOwnJson: boolean;
  /** Whether anything outside looks at the result, so that it is kept as a value and not as text. */
  private readonly asValue: boolean;
  /** The response as it was before the handler ran, if it did. */
  private before?: Head;
  private handler?: Observable<unknown>;

  constructor(
    private readonly context: ExecutionContext,
    private readonly exchange: Exchange,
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
      if (hit) return of(this.send(hit));
    }
    this.handler = this.next.handle();
    exchange.set(CACHE_OUTCOME, 'MISS');
    return from(this.answerBy(names, identity)).pipe(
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
    return isPromise(found) ? found.then(marked, (error) => this.untold(error)) : marked(found);
  }

  private async answerBy(
    naming: Awaitable<Array<string | undefined>>,
    identifying: Awaitable<string | undefined>,
  ): Promise<unknown> {
    const { exchange, plan } = this;
    const [names, identity] = await Promise.all([naming, identifying]);
    if (identity !== undefined) return this.send(await this.ask(identity, names as string[]));
    plan.engine.tally.add({ label: plan.label, work: exchange }, 'bypass');
    return this.send({ ...(await this.fill()), outcome: 'MISS' });
  }

  /** A parameter's own error is left for the handler's turn. */
  private untold(error: unknown): undefined {
    if (error instanceof Mistake) {
      this.warn(
        'a parameter decorator gives a value that cannot name an entry. Have it give plain data, such as an id',
      );
    }
    return undefined;
  }

  private async ask(base: string, names: string[]): Promise<Answer> {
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
        fill: () => this.fill().then(keyed),
        refresh: (begin) =>
          this.refresh(statusCode, begin).then((filled) => filled && keyed(filled)),
      };
    };
    // A GET's entry serves HEAD, but a handler may leave the body out for HEAD.
    const isBorrowed = exchange.method === 'HEAD' && exchange.route!.origin.method !== 'HEAD';
    const answer = isBorrowed
      ? ((await engine.peek(lookup(''))) ?? (await engine.get(lookup(' HEAD'))))
      : await engine.get(lookup(''));
    const vary = answer.outcome === 'MISS' ? undefined : answer.snapshot?.headers.vary;
    if (!vary) return answer;
    // The entry may have been stored by an instance that did not heed its Vary.
    if (!identity.learn(vary)) return { ...(await this.fill()), outcome: 'MISS' };
    return identity.suffix(exchange) === suffix ? answer : this.ask(base, names);
  }

  private async fill(): Promise<Filled> {
    const { exchange, asValue, surroundings } = this;
    const { response } = exchange;
    const before = (this.before = headOf(response));
    const checksSoFar = watchAccessChecks(exchange.app);
    const notes = asValue ? notesOn(exchange) : [];
    const values = await lastValueFrom(
      this.handler!.pipe(surroundings.readsBody ? unchanged : takeLast(1), toArray()),
    );
    if (values.length !== 1) {
      if (values.length > 1) this.warn('its observable emitted several values');
      return { result: new Emissions(values) };
    }
    if (isStream(values[0]) || rawResponse(response).headersSent) return { result: values[0] };
    const result = await serialize(surroundings, this.context, values[0]);
    exchange.set(SHAPED_BODY, result);
    if (this.plan.isShared && checksSoFar().length > 0) {
      this.warn(BEHIND_ACCESS_RULE);
      return { result };
    }
    const hasLeftNotes = asValue && !isSameList(notes, notesOn(exchange));
    const body = hasLeftNotes
      ? 'the handler left values on the request, in state or in locals, which a hit would lack'
      : buildsOn(before, response)
        ? 'the handler removed or added to a header that was set before it ran'
        : asValue
          ? valueSnapshot(result)
          : sentForm(
              result,
              surroundings.serializers.length === 0 && !exchange.route!.get(RESULT_IS_SHAPED),
            );
    const status = response.statusCode;
    const isSuccess = status < 300 && status !== 206;
    if (typeof body === 'string') {
      if (isSuccess) this.warn(body);
      return { result };
    }
    const headers = headersSince(before, response);
    if (!asValue && !response.getHeader('etag')) headers.etag = etagOf(body.body);
    // A status that something outside has set belongs to this request alone.
    const local = asValue && surroundings.hidesLater && { refs: body.refs ?? [] };
    const snapshot = {
      ...body,
      ...local,
      headers,
      status: asValue && status === before.status ? 0 : status,
    };
    return {
      result,
      snapshot,
      unstorable: !isSuccess || setsCookie(response) || !this.plan.identity.learn(headers.vary),
    };
  }

  private async refresh(status: number, begin: () => boolean): Promise<Filled | undefined> {
    const { request, response } = this.exchange;
    await new Promise<void>((resolve) => whenOver(response, resolve));
    if (!begin()) return undefined;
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
    const vary = response.getHeader('vary');
    if (snapshot) applyHead(response, snapshot);
    setHeader(response, 'x-cache', outcome);
    if (vary && snapshot?.headers.vary) addVary(response, String(vary));
    addVary(response, plan.identity.vary);
    if (!response.getHeader('cache-control')) {
      setHeader(response, 'cache-control', plan.cacheControl);
    }
    if (!snapshot) return result;
    if (this.asValue) {
      const hot =
        outcome !== 'MISS' && snapshot.kind === 'value'
          ? plan.engine.hotValues.of(snapshot)
          : undefined;
      if (!this.hasOwnJson) {
        onReply(exchange.app.adapter, response, (body) => this.tagged(body, hot));
      }
      return exchange.set(
        SHAPED_BODY,
        outcome === 'MISS' ? result : hot ? hot.take() : restoreBody(snapshot, response),
      );
    }
    const etag = storedEtag(snapshot);
    if (etag !== snapshot.headers.etag) setHeader(response, 'etag', etag!);
    return exchange.set(
      SHAPED_BODY,
      answersNotModified(exchange) ? undefined : restoreBody(snapshot, response),
    );
  }

  /** What is outside may change the body, so its ETag waits for the one that is sent. */
  private tagged(body: unknown, hot?: HotValue): unknown {
    const { response } = this.exchange;
    if (isStream(body) || response.statusCode > 299) return body;
    const isUnchanged = hot?.isUnchanged(body);
    let sent = isUnchanged ? hot!.sent : undefined;
    if (!sent) {
      const form = sentForm(body, false);
      if (typeof form === 'string') return body;
      sent = { ...form, etag: etagOf(form.body) };
      if (isUnchanged) hot!.sent = sent;
    }
    if (!response.getHeader('etag')) setHeader(response, 'etag', sent.etag);
    return answersNotModified(this.exchange) ? undefined : restoreBody(sent, response);
  }

  private warn(reason: string): void {
    warnUncached(this.exchange.app, this.plan.label, reason);
  }
}

/** What a handler can leave for a hook or a template, beside its result. */
function notesOn({ state, request, response }: Exchange): unknown[] {
  const kept = [state, dig(response, ['locals']) ?? {}].flatMap((each) =>
    Object.entries(each).flat(2),
  );
  return [...kept, ...Object.keys(request).filter((key) => !key.startsWith('_'))];
}

function isSameList(a: unknown[], b: unknown[]): boolean {
  return a.length === b.length && a.every((item, index) => item === b[index]);
}
