import { isUtf8 } from 'node:buffer';
import type { ExecutionContext } from '@nestjs/common';
import { finalize, type Observable, tap } from 'rxjs';
import { HandlerRuns, type Outcome } from '../../core/model/handler-runs.js';
import { RESULT_IS_SHAPED, SENDS_ITEMS, SHAPE_RESULT } from '../../core/model/seams.js';
import type { Exchange } from '../../core/request/exchange.js';
import { unpack } from '../../core/request/reply.js';
import { isDeadline } from '../../errors/status.js';
import { detachedResponse } from '../../platform/http/adapter-responses.js';
import { whenOver } from '../../platform/http/connection.js';
import { type SentResponse, whenSent } from '../../platform/http/sent-response.js';
import { isStream } from '../../platform/nest/nest-streams.js';
import {
  type Head,
  headersSince,
  headOf,
  resetHead,
  sentForm,
} from '../../stores/snapshots/response-snapshot.js';
import { type Snapshot, valueSnapshot } from '../../stores/snapshots/snapshot.js';
import { serialize, SURROUNDINGS } from '../../stores/snapshots/surroundings.js';
import { andThen, type Awaitable, dig } from '../../util/values.js';
import { type Finish, Idempotency } from './idempotency.js';
import { replayedHeaders, type Result, resultOfError } from './records.js';

/** How long the interceptors outside may take to answer a client that has left. */
const MAX_ANSWER_WAIT_MS = 30_000;

/** Follows the request that holds a key, and decides what is recorded when its handler has really ended. */
export class FirstRequest {
  private readonly runs: HandlerRuns;
  private readonly before: Head;
  /** What the handler gave in time, after `@Returns`. */
  private answer?: Outcome;
  /** The status and headers when the handler's answer came, or when the request stopped waiting for it. */
  private head?: Head;
  private value?: Snapshot;
  private sent?: SentResponse;
  private ending?: { outcome?: Outcome };
  private isDecided = false;
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly context: ExecutionContext,
    private readonly exchange: Exchange,
    private readonly finish: Finish,
  ) {
    this.runs = HandlerRuns.of(exchange);
    this.before = headOf(exchange.response);
  }

  run(handler: Observable<unknown>): Observable<unknown> {
    const { exchange, runs } = this;
    const { response, route } = exchange;
    runs.followsObservables ||= !this.streams;
    const maxBytes = exchange.app.get(Idempotency).maxResponseBytes;
    whenSent(
      response,
      () => (this.streams || this.isFile ? -1 : maxBytes),
      (sent) => ((this.sent = sent), this.decide()),
    );
    const stopWaiting = runs.whenEnded((outcome) => ((this.ending = { outcome }), this.decide()));
    let last: unknown;
    return handler.pipe(
      tap({
        next: (result) => (last = result),
        error: (error: unknown) => {
          if (!exchange.timedOut) this.answer = { error };
          this.keepHead();
        },
        complete: () => {
          this.answer = { result: last };
          // Only what `@Returns` has shaped is known to hold no hidden field. What is outside may yet change it.
          if (
            route!.get(RESULT_IS_SHAPED) &&
            exchange.plan(SURROUNDINGS).readsBody &&
            response.statusCode < 300 &&
            !this.isFile
          ) {
            this.value = portable(last, { status: 0, headers: {} });
          }
          this.keepHead();
        },
      }),
      finalize(() => (this.keepHead(), stopWaiting())),
    );
  }

  private get streams(): boolean {
    const { route } = this.exchange;
    return route!.isEventStream || Boolean(route!.get(SENDS_ITEMS));
  }

  private get isFile(): boolean {
    return !!this.answer && 'result' in this.answer && isStream(this.answer.result);
  }

  private keepHead(): void {
    const { response } = this.exchange;
    this.head ??= {
      status: response.statusCode,
      headers: replayedHeaders(headersSince(this.before, response)),
    };
  }

  private decide(): void {
    const { answer, sent, ending, exchange } = this;
    if (!ending || this.isDecided) return;
    if (!this.runs.hasStarted) return this.settle(undefined);
    if (!answer) return this.settleLate(ending.outcome);
    if (sent) return this.settle(this.resultOfSent(sent, answer));
    whenOver(exchange.response, () => {
      // A handler with `@Res()` may answer at any time, and its lease bounds the wait.
      if (this.isDecided || (!exchange.route!.returnsBody && !this.streams)) return;
      const wait = this.streams || this.isFile ? 0 : MAX_ANSWER_WAIT_MS;
      this.timer ??= setTimeout(() => this.settleLate(ending.outcome), wait).unref();
    });
  }

  private settle(result: Awaitable<Result | undefined>): void {
    if (this.isDecided) return;
    this.isDecided = true;
    clearTimeout(this.timer);
    void andThen(result, this.finish);
  }

  private settleLate(outcome: Outcome | undefined): void {
    // The work is done, whether or not its result can be kept.
    if (!this.isDecided) this.settle(this.resultOfLate(outcome).catch(() => ({})));
  }

  private resultOfSent(
    { status, headers, body }: SentResponse,
    answer: Outcome,
  ): Result | undefined {
    const hasFailedOutside =
      'result' in answer &&
      status >= 400 &&
      status !== this.head!.status &&
      this.exchange.route!.returnsBody;
    if (status >= 500 || hasFailedOutside || ('error' in answer && isDeadline(answer.error))) {
      return undefined;
    }
    if (!body) return {};
    const isText = isUtf8(body);
    const own = Object.entries(headers).filter(
      ([name, value]) =>
        name === 'content-type' || String(value) !== String(this.before.headers[name]),
    );
    const sent: Snapshot = {
      kind: isText ? 'text' : 'bytes',
      body: body.toString(isText ? 'utf8' : 'base64'),
      status,
      headers: replayedHeaders(Object.fromEntries(own)),
    };
    return { sent, value: this.value };
  }

  /** No interceptor outside has seen this result, so it is kept as they would get it. */
  private async resultOfLate(outcome: Outcome | undefined): Promise<Result | undefined> {
    const { exchange, context } = this;
    const route = exchange.route!;
    if (outcome && 'error' in outcome) {
      // The handler has done its work, and failed only to add to an answer that had left.
      return dig(outcome.error, ['code']) === 'ERR_HTTP_HEADERS_SENT'
        ? {}
        : resultOfError(outcome.error);
    }
    if (this.streams || !route.returnsBody) return {};
    if (!outcome) return undefined;
    const response = detachedResponse(exchange.request, exchange.response);
    resetHead(response, this.head!);
    const body = unpack(outcome.result, response);
    if (response.statusCode >= 500) return undefined;
    const shaped = await (route.get(SHAPE_RESULT) ?? ((same) => same))(body, exchange, response);
    if (isStream(shaped)) return {};
    const surroundings = exchange.plan(SURROUNDINGS);
    const result = await serialize(surroundings, context, shaped);
    const head = {
      status: response.statusCode,
      headers: replayedHeaders(headOf(response).headers),
    };
    if (surroundings.readsBody) {
      return { value: surroundings.hidesLater ? undefined : portable(result, head) };
    }
    const form = sentForm(result, true);
    return typeof form === 'string' ? {} : { value: { ...form, ...head } };
  }
}

/** Undefined for a value that holds class instances, which no store can give back. */
function portable(value: unknown, head: Head): Snapshot | undefined {
  const snapshot = valueSnapshot(value);
  return typeof snapshot === 'string' || snapshot.refs ? undefined : { ...snapshot, ...head };
}
