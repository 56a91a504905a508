import { Readable } from 'node:stream';
import {
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
  StreamableFile,
} from '@nestjs/common';
import { isObservable, mergeMap, Observable, of, Subject, takeUntil } from 'rxjs';
import { HandlerRuns, type Outcome } from '../../../core/model/handler-runs.js';
import { DEADLINE } from '../../../core/model/seams.js';
import { Exchange } from '../../../core/request/exchange.js';
import { Faults } from '../../../core/request/faults.js';
import { Reply } from '../../../core/request/reply.js';
import { onReply } from '../../../platform/http/adapter-replies.js';
import { whenOver } from '../../../platform/http/connection.js';
import { rawResponse, setHeader } from '../../../platform/http/http.js';
import type { Model } from '../../../schema/model.js';
import { andThen, type Awaitable, isObject } from '../../../util/values.js';
import { RETURNS_PLAN, type ReturnsPlan, typesFor } from '../returns-plan.js';
import { shapeValue } from '../shape-result.js';
import { Backlog, type ItemSource, pulledFrom } from './item-source.js';
import { FORMATS, HEARTBEAT_MS, itemStream, type StreamFormat } from './item-stream.js';

/**
 * Turns what the handler gives into one streamed body, as soon as its first item is there. It stands
 * inside `@Timeout` and `@Retry`, so those cover the time to the first item, and an error until then
 * gets its real status.
 */
export class StreamInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    // Nest unwraps an observable that the handler returns, but not one in a `reply()`.
    const results = next
      .handle()
      .pipe(mergeMap((result) => (isObservable(result) ? result : of(result))));
    return new Observable((subscriber) => {
      const opening = new StreamOpening(
        exchange,
        (body) => (subscriber.next(body), subscriber.complete()),
        (error) => subscriber.error(error),
      );
      opening.follow(results);
      return () => opening.abandon();
    });
  }
}

/** One run of the handler, until its stream is handed to Nest or given up. */
class StreamOpening {
  private readonly plan: ReturnsPlan;
  private readonly format: StreamFormat;
  private readonly stop = new Subject<void>();
  private readonly backlog = new Backlog(
    (item) => this.encode(item),
    () => this.stop.next(),
  );
  /** The iterable that the handler gave, if it did. */
  private pulled?: ItemSource;
  /** Gives the first item, or its error. */
  private readonly first: Promise<string | undefined>;
  private begin!: (first: Promise<string | undefined>) => void;
  private hasResult = false;
  private hasBegun = false;
  private isAnswered = false;
  private isClosed = false;
  private idleTimer?: NodeJS.Timeout;
  private readonly runs: HandlerRuns;
  private readonly endWork: () => void;

  constructor(
    private readonly exchange: Exchange,
    private readonly answer: (body: unknown) => void,
    private readonly fail: (error: unknown) => void,
  ) {
    this.plan = exchange.plan(RETURNS_PLAN);
    this.format = FORMATS[this.plan.usual[0].options.stream!];
    this.first = new Promise((resolve) => (this.begin = resolve));
    this.runs = HandlerRuns.of(exchange);
    this.endWork = this.runs.hold();
  }

  follow(results: Observable<unknown>): void {
    const { exchange, backlog } = this;
    this.first.then(
      () => this.open(false),
      (error: unknown) => this.isAnswered || this.fail(error),
    );
    // An event stream with no events yet still needs heartbeats, unless a deadline applies.
    if (this.format.heartbeat && !exchange.get(DEADLINE)) {
      this.idleTimer = setTimeout(() => this.open(true), HEARTBEAT_MS).unref();
    }
    results.pipe(takeUntil(this.stop)).subscribe({
      next: (result) => this.take(result),
      error: (error: unknown) => (backlog.end({ error }), this.start()),
      complete: () => (backlog.end(), this.start()),
    });
    whenOver(exchange.response, () => this.close());
  }

  /** Nobody waits for the first item any longer. */
  abandon(): void {
    clearTimeout(this.idleTimer);
    if (!this.isAnswered) this.close();
    this.isAnswered = true;
  }

  private take(result: unknown): void {
    const { plan, exchange } = this;
    this.hasResult = true;
    if (this.hasBegun) return this.backlog.add(result);
    // A `reply()` with a status of another type, or a file, is one body.
    if (
      !this.isAnswered &&
      (typesFor(plan, exchange.response.statusCode) !== plan.usual ||
        result instanceof StreamableFile)
    ) {
      this.answer(result);
      return;
    }
    try {
      if (isItems(result, plan.usual[0].model)) {
        this.pulled = pulledFrom(result, (item) => this.encode(item));
      } else if (result !== undefined && result !== null) this.backlog.add(result);
    } catch (error) {
      this.backlog.end({ error });
    }
    this.start();
  }

  private start(): void {
    if (this.hasBegun) return;
    this.hasBegun = true;
    this.begin(this.next());
  }

  private async next(): Promise<string | undefined> {
    return (await this.pulled?.next()) ?? this.backlog.next();
  }

  private encode(item: unknown): Awaitable<string> {
    const { usual, label } = this.plan;
    return andThen(shapeValue(item, usual[0], label, 'an item of its stream'), (shaped) =>
      this.format.item(JSON.stringify(shaped) ?? 'null'),
    );
  }

  private open(isIdle: boolean): void {
    if (this.isAnswered) return;
    this.isAnswered = true;
    const { exchange, format } = this;
    const { response, app } = exchange;
    const isSent = exchange.method !== 'HEAD' && !this.isClosed;
    const stream = isSent
      ? itemStream(() => this.next(), this.first, isIdle, format, exchange)
      : Readable.from([]);
    whenOver(response, () => stream.destroy());
    // Fastify alone adds nearly all the listeners that Node allows without a warning.
    const raw = rawResponse(response);
    if (raw.getMaxListeners() > 0) raw.setMaxListeners(raw.getMaxListeners() + 10);
    const file = new StreamableFile(stream);
    // An interceptor that wraps every result, such as in `{ data }`, cannot wrap a stream.
    onReply(app.adapter, response, (body) => {
      if (response.statusCode > 299) return body;
      for (const [name, value] of Object.entries(format.headers)) setHeader(response, name, value);
      return file;
    });
    this.answer(file);
  }

  private close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    if (!this.hasBegun && !this.hasResult) {
      this.runs.whenEnded((outcome) => void this.discard(outcome).catch(this.failedToEnd))();
    }
    void Promise.all([this.backlog.close(), this.pulled?.close()])
      .catch(this.failedToEnd)
      .finally(this.endWork);
    // The interceptors outside still wait for an answer.
    this.start();
  }

  /** A handler that outlasts its request may still give an open source, such as a database's cursor. */
  private async discard(outcome?: Outcome): Promise<void> {
    const result = outcome && 'result' in outcome ? outcome.result : undefined;
    const items: unknown = result instanceof Reply ? result.body : result;
    if (isItems(items, this.plan.usual[0].model)) await pulledFrom(items, () => '').close();
  }

  private readonly failedToEnd = (error: unknown): void => {
    const { exchange } = this;
    exchange.app
      .get(Faults)
      .inBackground(`${exchange.label} failed to end its stream`, error, exchange);
  };
}

/** Whether a result holds the items, and is not itself one. */
function isItems(
  result: unknown,
  item: Model,
): result is AsyncIterable<unknown> | Iterable<unknown> {
  if (!isObject(result)) return false;
  if (Array.isArray(result)) return item.kind !== 'list';
  return (
    Symbol.asyncIterator in result ||
    (Symbol.iterator in result && typeof result.next === 'function')
  );
}
