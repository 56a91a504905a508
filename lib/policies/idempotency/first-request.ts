// Records the response of the first request with an idempotency key, for later replay.
import { isUtf8 } from 'node:buffer';
import type { ExecutionContext } from '@nestjs/common';
import { finalize, type Observable, tap } from 'rxjs';
import { HandlerRuns, type Outcome } from '../../core/model/handler-runs.js';
import { RESULT_IS_SHAPED, SENDS_ITEMS, SHAPE_RESULT } from '../../core/model/seams.js';
import type { Exchange } from '../../core/request/exchange.js';
import { unpack } from '../../core/request/reply.js';
import { isDeadline } from '../../errors/status.js';
import { detachedResponse } from '../../platform/http/adapter-responses.js';
import { hasBegun, whenOver } from '../../platform/http/connection.js';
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
import { isKeyInUse, replayedHeaders, type Result, resultOfError } from './records.js';

/** How long outer interceptors get to finish the response after the client has disconnected. */
const MAX_ANSWER_WAIT_MS = 30_000;
/** The same for a handler with `@Res()`, which may work on after it has returned. */
const MAX_OWN_ANSWER_WAIT_MS = 300_000;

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
  /** Whether something outside Nest, such as a timeout in middleware, answered while the handler ran. */
  private isOvertaken = false;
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
    this.runs.followsObservables ||= !this.streams;
    this.runs.startsLateObservables = !this.streams;
    const maxBytes = exchange.app.get(Idempotency).maxResponseBytes;
    whenSent(
      exchange.response,
      () => (this.streams || this.isFile ? -1 : maxBytes),
      (sent) => this.noteSent(sent),
    );
  }

  /** Whether an interceptor outside may try again under this key: the last attempt has ended, and nothing is recorded. */
  get mayRunAgain(): boolean {
    return !!this.ending && !this.isDecided;
  }

  run(handler: Observable<unknown>): Observable<unknown> {
    const { exchange, runs } = this;
    clearTimeout(this.timer);
    this.answer = this.head = this.value = this.ending = this.timer = undefined;
    const stopWaiting = runs.whenEnded((outcome) => ((this.ending = { outcome }), this.decide()));
    let last: unknown;
    let isDelivering = false;
    return handler.pipe(
      tap({
        next: (result) => {
          last = result;
          if (isDelivering || this.streams) return;
          isDelivering = true;
          queueMicrotask(() => (isDelivering = false));
        },
        error: (error: unknown) => {
          if (!exchange.timedOut) this.answer = { error };
          this.keepHead();
        },
        complete: () => this.keepResult(last),
        // An outer interceptor that throws on the result, or takes only one value, unsubscribes
        // before completion.
        unsubscribe: () => void (isDelivering && this.keepResult(last)),
      }),
      finalize(() => (this.keepHead(), stopWaiting())),
    );
  }

  private keepResult(result: unknown): void {
    const { exchange } = this;
    this.answer = { result };
    // Only a result that `@Returns` has shaped is known to have no hidden field. Outer interceptors
    // may still change it.
    if (
      exchange.route!.get(RESULT_IS_SHAPED) &&
      exchange.plan(SURROUNDINGS).readsBody &&
      exchange.response.statusCode < 300 &&
      !this.isFile
    ) {
      this.value = portable(result, { status: 0, headers: {} });
    }
    this.keepHead();
  }

  private get streams(): boolean {
    const { route } = this.exchange;
    return route!.isEventStream || Boolean(route!.get(SENDS_ITEMS));
  }

  private get isFile(): boolean {
    return !!this.answer && 'result' in this.answer && isStream(this.answer.result);
  }

  private noteSent(sent: SentResponse): void {
    this.sent = sent;
    if (
      !this.head &&
      this.exchange.route!.returnsBody &&
      (sent.status >= 500 || sent.status === 408)
    ) {
      this.isOvertaken = true;
      this.head = { status: this.before.status, headers: {} };
    }
    this.decide();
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
    if (!answer || this.isOvertaken) return this.settleLate(ending.outcome);
    if (sent) return this.settle(this.resultOfSent(sent, answer));
    whenOver(exchange.response, () => {
      if (this.isDecided || this.ending !== ending) return;
      this.timer ??= setTimeout(() => this.settleLate(ending.outcome), this.answerWait).unref();
    });
  }

  /** How long to wait for the end of a response whose client has left. What is piped to it never ends. */
  private get answerWait(): number {
    const { route, response } = this.exchange;
    if (this.streams || this.isFile || hasBegun(response)) return 0;
    return route!.returnsBody ? MAX_ANSWER_WAIT_MS : MAX_OWN_ANSWER_WAIT_MS;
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
    const isUnfinished =
      'error' in answer && (isDeadline(answer.error) || isKeyInUse(answer.error));
    if (status >= 500 || hasFailedOutside || isUnfinished) return undefined;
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
    return 'error' in answer ? { sent, threw: true } : { sent, value: this.value };
  }

  /**
   * No outer interceptor has seen this late result, so it is stored in the form that they expect.
   */
  private async resultOfLate(outcome: Outcome | undefined): Promise<Result | undefined> {
    const { exchange, context } = this;
    const route = exchange.route!;
    if (outcome && 'error' in outcome) {
      // The handler did its work. It failed only when it wrote to a response that was already sent.
      return dig(outcome.error, ['code']) === 'ERR_HTTP_HEADERS_SENT'
        ? {}
        : resultOfError(outcome.error);
    }
    if (this.streams || !route.returnsBody) return {};
    if (!outcome) return undefined;
    // The handler may have sent that failure itself, so no success is made up for it.
    if (this.isOvertaken && outcome.result === undefined) return {};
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
