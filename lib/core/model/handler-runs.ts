// Tracks when a handler really ends, which can be after its response was sent.
import { EMPTY, isObservable, Observable } from 'rxjs';
import { isPromise } from '../../util/values.js';
import { WorkSlot } from './slots.js';
import type { Work } from './work.js';

/** How a run ended. A result is as the handler gave it, so it may be a `reply()`. */
export type Outcome = { readonly result: unknown } | { readonly error: unknown };

/** How long an observable is followed once nobody else listens. */
const LONGEST_FOLLOW_MS = 300_000;

export const HANDLER_RUNS = new WorkSlot<HandlerRuns | undefined>();

/**
 * Tracks when a handler has really ended. A timeout or a disconnect ends the request, but the
 * handler keeps running.
 */
export class HandlerRuns {
  /** Whether the handler was called. Pipes and other checks may refuse before that. */
  hasStarted = false;
  /** Whether an observable is followed to its end when nobody listens, since to unsubscribe may not stop its work. */
  followsObservables = false;
  /**
   * Whether to subscribe to an observable that is returned after the request has ended. Nest would
   * drop it and leave the work half done.
   */
  startsLateObservables = false;
  private running = 0;
  /** How many policies still wait for the handler's answer. While one does, another attempt may start. */
  private waiting = 0;
  private hasEnded = false;
  private outcome?: Outcome;
  private readonly listeners: Array<(outcome?: Outcome) => void> = [];

  /** On a route, the policy must have set `watchesHandler`. */
  static of(work: Work): HandlerRuns {
    return work.get(HANDLER_RUNS) ?? work.set(HANDLER_RUNS, new HandlerRuns())!;
  }

  /**
   * Calls `listener` once, with the last outcome if any, when the handler is not running and cannot
   * start again. Call the returned function when you stop waiting for the handler's result.
   */
  whenEnded(listener: (outcome?: Outcome) => void): () => void {
    this.hasEnded = false;
    this.listeners.push(listener);
    this.waiting++;
    return once(() => (this.waiting--, this.check()));
  }

  /**
   * Counts as a running handler until the returned function is called. Streams need this, because
   * they keep working after their handler has returned.
   */
  hold(): () => void {
    this.running++;
    return once(() => (this.running--, this.check()));
  }

  /**
   * Calls the handler. It throws instead if the listeners were already notified of the end, for
   * example after a timeout during an upload.
   */
  run(handler: () => unknown): unknown {
    if (this.hasEnded) throw new Error('The request was over before its handler could start.');
    this.hasStarted = true;
    this.outcome = undefined;
    const end = this.hold();
    const succeed = (result: unknown): unknown => {
      if (!isObservable(result)) return ((this.outcome = { result }), end(), result);
      const observed = this.observed(result);
      if (this.waiting > 0 || !this.startsLateObservables) return (end(), observed);
      observed.subscribe({ error: () => {} }).unsubscribe();
      return (end(), EMPTY);
    };
    const fail = (error: unknown): never => {
      this.outcome = { error };
      end();
      throw error;
    };
    try {
      const result = handler();
      return isPromise(result) ? Promise.resolve(result).then(succeed, fail) : succeed(result);
    } catch (error) {
      return fail(error);
    }
  }

  private observed(source: Observable<unknown>): Observable<unknown> {
    return new Observable((subscriber) => {
      const end = this.hold();
      const subscription = source.subscribe({
        next: (result) => ((this.outcome = { result }), subscriber.next(result)),
        error: (error: unknown) => ((this.outcome = { error }), subscriber.error(error)),
        complete: () => ((this.outcome ??= { result: undefined }), subscriber.complete()),
      });
      subscription.add(end);
      return () => {
        if (!this.followsObservables || subscription.closed) return subscription.unsubscribe();
        const timer = setTimeout(() => subscription.unsubscribe(), LONGEST_FOLLOW_MS).unref();
        subscription.add(() => clearTimeout(timer));
      };
    });
  }

  private check(): void {
    if (this.running > 0 || this.waiting > 0) return;
    this.hasEnded ||= this.listeners.length > 0;
    for (const listener of this.listeners.splice(0)) listener(this.outcome);
  }
}

function once(action: () => void): () => void {
  let isDone = false;
  return () => {
    if (isDone) return;
    isDone = true;
    action();
  };
}
