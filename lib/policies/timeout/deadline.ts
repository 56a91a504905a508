import { Observable } from 'rxjs';
import { ON_LATE_RESULT } from '../../core/model/seams.js';
import type { Work } from '../../core/model/work.js';
import { DeadlineException } from '../../errors/status.js';

export interface Deadline {
  readonly ms: number;
  readonly status: number;
}

/** The last value of `source`, or an error if that takes past the deadline. */
export function withDeadline<T>(
  source: Observable<T>,
  { ms, status }: Deadline,
  work: Work,
): Observable<T> {
  return new Observable((subscriber) => {
    const due = performance.now() + ms;
    let late = false;
    let hasEmitted = false;
    let last: [T] | undefined;

    const expire = (): void => {
      if (late) return;
      late = true;
      const error = new DeadlineException(ms, status);
      work.app?.observer?.timeout(work.site);
      work.abort(error);
      subscriber.error(error);
    };
    // Code that blocks keeps the timer from firing, so the clock is read when it ends.
    const isLate = (): boolean => {
      if (performance.now() > due) expire();
      return late;
    };

    const timer = setTimeout(expire, ms);
    const subscription = source.subscribe({
      next(value) {
        hasEmitted = true;
        if (!isLate()) last = [value];
        else work.get(ON_LATE_RESULT)?.(value);
      },
      error(error: unknown) {
        if (!isLate()) subscriber.error(error);
      },
      complete() {
        if (isLate()) return hasEmitted ? undefined : work.get(ON_LATE_RESULT)?.(undefined);
        if (last) subscriber.next(last[0]);
        subscriber.complete();
      },
    });
    return () => {
      clearTimeout(timer);
      if (!(late && work.get(ON_LATE_RESULT))) subscription.unsubscribe();
    };
  });
}
