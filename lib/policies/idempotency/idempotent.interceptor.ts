import {
  type CallHandler,
  type ExecutionContext,
  HttpException,
  type NestInterceptor,
  StreamableFile,
} from '@nestjs/common';
import { Observable, of } from 'rxjs';
import { REFUND_COST, SHAPED_BODY } from '../../core/model/seams.js';
import { RouteSlot, WorkSlot } from '../../core/model/slots.js';
import { Exchange } from '../../core/request/exchange.js';
import { onReply, replyInstead } from '../../platform/http/adapter-replies.js';
import { setHeader } from '../../platform/http/http.js';
import { sendInstead } from '../../platform/http/sent-response.js';
import { decodeValue } from '../../stores/snapshots/decode-value.js';
import { applyHead, restoreBody } from '../../stores/snapshots/response-snapshot.js';
import type { Snapshot } from '../../stores/snapshots/snapshot.js';
import { attempt } from '../../util/attempt.js';
import { fingerprintOf } from './fingerprint.js';
import { FirstRequest } from './first-request.js';
import { type Finish, Idempotency } from './idempotency.js';
import type { Options } from './idempotent.options.js';
import type { KeyFinder } from './keys.js';
import { errorOf, type Result } from './records.js';

export const REPLAYED_HEADER = 'Idempotent-Replayed';

export const READS = new Set(['GET', 'HEAD', 'OPTIONS']);

export const IDEMPOTENT_PLAN = new RouteSlot<Options & { keyOf: KeyFinder<Exchange> }>();

const FIRST_REQUEST = new WorkSlot<FirstRequest>();

export class IdempotentInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    const handler = next.handle();
    if (READS.has(exchange.method)) return handler;
    return new Observable((subscriber) => {
      const first = exchange.get(FIRST_REQUEST);
      if (first?.mayRunAgain) return void first.run(handler).subscribe(subscriber);
      const proceed = (turn: Finish | Result | undefined): void => {
        // An outer interceptor gave up while we waited for the store.
        if (subscriber.closed) return void (typeof turn === 'function' && turn(undefined));
        const answer = !turn
          ? handler
          : typeof turn === 'function'
            ? exchange.set(FIRST_REQUEST, new FirstRequest(context, exchange, turn)).run(handler)
            : of(replay(turn, exchange));
        answer.subscribe(subscriber);
      };
      this.begin(exchange)
        .then(proceed)
        .catch((error: unknown) => subscriber.error(error));
    });
  }

  private async begin(exchange: Exchange): Promise<Finish | Result | undefined> {
    const { keyOf, duration, comparePayload } = exchange.plan(IDEMPOTENT_PLAN);
    const identity = await keyOf(exchange);
    if (!identity) return undefined;
    const fingerprint = await fingerprintOf(exchange, comparePayload);
    let turn: Finish | Result | undefined;
    try {
      return (turn = await exchange.app
        .get(Idempotency)
        .begin({ work: exchange, identity, fingerprint, duration }));
    } finally {
      // A repeat does no work, so it pays for none.
      if (typeof turn !== 'function') await exchange.route!.get(REFUND_COST)?.(exchange);
    }
  }
}

/**
 * Returns the value for the outer interceptors. A recorded response is replayed unchanged, whatever
 * they do with that value.
 */
function replay({ sent, threw, value, error }: Result, exchange: Exchange): unknown {
  const { response, app, route } = exchange;
  setHeader(response, REPLAYED_HEADER, 'true');
  if (error) throw errorOf(error);
  if (!sent) {
    applyHead(response, value!);
    return exchange.set(SHAPED_BODY, restoreBody(value!, response));
  }
  if (threw) throw replayError(sent, exchange);
  // Express would send bytes as JSON.
  const body =
    sent.kind === 'bytes'
      ? new StreamableFile(Buffer.from(sent.body, 'base64'))
      : sent.body || undefined;
  applyHead(response, sent);
  if (!route!.returnsBody) return void app.adapter.reply(response, body);
  onReply(app.adapter, response, () => (applyHead(response, sent), body));
  replyInstead(app.adapter, response, body);
  return exchange.set(
    SHAPED_BODY,
    value ? decodeValue(value) : attempt(() => JSON.parse(sent.body), undefined),
  );
}

/** The first error is not stored, since it may hold what a filter hides. This one is made from what was sent. */
function replayError({ kind, body, status, headers }: Snapshot, { response }: Exchange): Error {
  const bytes = Buffer.from(body, kind === 'bytes' ? 'base64' : 'utf8');
  sendInstead(response, { status, headers, body: bytes });
  return new HttpException(attempt(() => JSON.parse(body), undefined) ?? body, status);
}
