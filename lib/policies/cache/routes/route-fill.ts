// Runs a route's handler for the cache, and decides whether its response can be stored.
import { lastValueFrom, type Observable, takeLast, toArray, identity as unchanged } from 'rxjs';
import { watchAccessChecks } from '../../../core/model/access-checks.js';
import { RESULT_IS_SHAPED, SHAPED_BODY } from '../../../core/model/seams.js';
import type { Exchange } from '../../../core/request/exchange.js';
import { detachedResponse, setsCookie } from '../../../platform/http/adapter-responses.js';
import { whenOver } from '../../../platform/http/connection.js';
import { rawResponse } from '../../../platform/http/http.js';
import { isStream } from '../../../platform/nest/nest-streams.js';
import {
  buildsOn,
  type Head,
  headersSince,
  headOf,
  sentForm,
} from '../../../stores/snapshots/response-snapshot.js';
import { valueSnapshot } from '../../../stores/snapshots/snapshot.js';
import { serialize } from '../../../stores/snapshots/surroundings.js';
import { dig } from '../../../util/values.js';
import type { Filled } from '../engine/lookup.js';
import { warnUncached, whyNotShared } from '../warn-uncached.js';
import type { CacheRequest } from './cache-plan.js';
import { etagOf } from './http-caching.js';

/** All that a handler's observable emitted, where that was not one value. */
export class Emissions {
  constructor(readonly values: unknown[]) {}
}

export class RouteFill {
  /** The response as it was before the handler ran, if it did. */
  before?: Head;

  constructor(
    private readonly request: CacheRequest,
    private readonly handler: Observable<unknown>,
  ) {}

  async run(): Promise<Filled> {
    const { exchange, context, plan, asValue, surroundings } = this.request;
    const { response } = exchange;
    const before = (this.before = headOf(response));
    const checksSoFar = watchAccessChecks(exchange.app);
    const notes = asValue ? notesOn(exchange) : [];
    const values = await lastValueFrom(
      this.handler.pipe(surroundings.readsBody ? unchanged : takeLast(1), toArray()),
    );
    if (values.length !== 1) {
      if (values.length > 1) this.warn('its observable emitted several values');
      return { result: new Emissions(values) };
    }
    if (isStream(values[0]) || rawResponse(response).headersSent) return { result: values[0] };
    const result = await serialize(surroundings, context, values[0]);
    exchange.set(SHAPED_BODY, result);
    const reason = plan.isShared && whyNotShared(checksSoFar());
    if (reason) {
      this.warn(reason);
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
      unstorable: !isSuccess || setsCookie(response) || !plan.identity.learn(headers.vary),
    };
  }

  /** Runs the handler when the stale answer has been sent, with a response that goes nowhere. */
  async refresh(status: number, begin: () => boolean): Promise<Filled | undefined> {
    const { exchange } = this.request;
    const { request, response } = exchange;
    await new Promise<void>((resolve) => whenOver(response, resolve));
    if (!begin()) return undefined;
    exchange.continueWith(detachedResponse(request, response));
    exchange.response.statusCode = status;
    return this.run();
  }

  private warn(reason: string): void {
    warnUncached(this.request.exchange.app, this.request.plan.label, reason);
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
