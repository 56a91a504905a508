// Counts down the time that a request or call has left.
import { Observable } from 'rxjs';
import type { Counter } from '../../core/model/observer.js';
import { DEADLINE, type RunningDeadline } from '../../core/model/seams.js';
import type { Work } from '../../core/model/work.js';
import { Exchange } from '../../core/request/exchange.js';
import { DeadlineException } from '../../errors/status.js';

const TIMEOUTS: Counter = {
  name: 'reroute.timeouts',
  unit: '{timeout}',
  description: 'Deadlines that passed',
};

export interface Deadline {
  readonly ms: number;
  /** Undefined if the app has chosen none. */
  readonly status?: number;
  /** Whether it comes from the module's `defaults`, which know nothing of the route. */
  readonly isDefault?: boolean;
}

/** The time that one request or call has left. */
export class Countdown implements RunningDeadline {
  /** Called when the time is up. If it returns true, the countdown restarts. */
  isExcused?: () => boolean;
  private due: number;
  private error?: Error;

  private constructor(
    private readonly deadline: Deadline,
    private readonly work: Work,
  ) {
    this.due = performance.now() + deadline.ms;
  }

  /** The work's countdown, begun now if it has none. `prepare` gets a new one. */
  static of(work: Work, deadline: Deadline, prepare?: (countdown: Countdown) => void): Countdown {
    const running = work.get(DEADLINE);
    if (running instanceof Countdown && running.deadline === deadline) return running;
    const countdown = new Countdown(deadline, work);
    work.set(DEADLINE, countdown);
    prepare?.(countdown);
    return countdown;
  }

  get left(): number {
    return this.due - performance.now();
  }

  /** Code that blocks keeps a timer from firing, so this reads the clock. */
  get hasPassed(): boolean {
    return this.error !== undefined || (this.left < 0 && !this.isExcused?.());
  }

  restart(): void {
    this.due = performance.now() + this.deadline.ms;
  }

  watch(callback: () => void): () => void {
    let timer: NodeJS.Timeout;
    const wait = (): void => {
      const { due } = this;
      timer = setTimeout(
        () => {
          if (this.due === due && this.isExcused?.()) this.restart();
          if (this.due === due || this.error) callback();
          else wait();
        },
        Math.max(0, Math.ceil(this.left)),
      );
    };
    wait();
    return () => clearTimeout(timer);
  }

  expire(): Error {
    if (this.error) return this.error;
    const { work, deadline } = this;
    const error = new DeadlineException(deadline.ms, deadline.status);
    this.error = work instanceof Exchange ? error.forClient(work.headers) : error;
    work.app?.observer?.count(TIMEOUTS, work.site);
    work.abort(this.error);
    return this.error;
  }
}

/** The last value of `source`, or an error if that takes past the deadline. */
export function withDeadline<T>(source: Observable<T>, start: () => Countdown): Observable<T> {
  return new Observable((subscriber) => {
    const countdown = start();
    let last: [T] | undefined;
    const expire = (): void => subscriber.error(countdown.expire());
    const stop = countdown.watch(expire);
    const subscription = source.subscribe({
      next: (value) => (countdown.hasPassed ? expire() : (last = [value])),
      error: (error: unknown) => (countdown.hasPassed ? expire() : subscriber.error(error)),
      complete() {
        if (countdown.hasPassed) return expire();
        if (last) subscriber.next(last[0]);
        subscriber.complete();
      },
    });
    return () => {
      stop();
      subscription.unsubscribe();
    };
  });
}
