// The retry loop and its backoff, for routes and providers.
import type { Counter } from '../../core/model/observer.js';
import { Logger } from '@nestjs/common';
import { defer, map, mergeMap, type Observable, retry, timer } from 'rxjs';
import { Log, LOG_CONTEXT } from '../../core/model/log.js';
import { DEADLINE } from '../../core/model/seams.js';
import type { Work } from '../../core/model/work.js';
import { isCallersFault } from '../../errors/status.js';
import { Clock } from '../../util/clock.js';
import { LONGEST_TIMER } from '../../util/units.js';
import { errorClassOf } from '../../util/values.js';
import { isRefusalByServer, retryAfterIn, statusIn } from './upstream-errors.js';

/** The longest `Retry-After` that is waited for when there is no deadline. */
const MAX_RETRY_AFTER_MS = 30_000;

const RETRIES: Counter = {
  name: 'reroute.retries',
  unit: '{retry}',
  description: 'Runs after the first under @Retry',
  event: 'reroute.retry',
};

export interface Retries {
  readonly attempts: number;
  /** Milliseconds. */
  readonly delay: number;
  readonly backoff: number;
  readonly jitter: boolean;
  readonly statuses: readonly number[];
  readonly when?: (error: unknown, attempt: number) => unknown;
}

/** The pause after the given attempt failed. Jitter takes off up to half of it. */
export function pauseAfter(attempt: number, { delay, backoff, jitter }: Retries): number {
  const full = Math.min(delay && delay * backoff ** (attempt - 1), LONGEST_TIMER);
  return jitter ? full * (1 - Math.random() / 2) : full;
}

/** Subscribes to `source` again when it fails, for as long as `isWanted`. */
export function withRetries<T>(
  source: Observable<T>,
  retries: Retries,
  work: Work,
  isWanted: () => boolean = () => !work.aborted,
): Observable<T> {
  const { attempts, statuses, when } = retries;
  const beganInTime = work.app?.state !== 'closed';
  const mayRun = (): boolean => isWanted() && !(beganInTime && work.app?.state === 'closed');
  const delay = (error: unknown, attempt: number): Observable<unknown> => {
    const ensure = (condition: unknown): void => {
      if (!condition) throw error;
    };
    return defer(async () => {
      const status = statusIn(error);
      const isListed = status !== undefined && statuses.includes(status);
      // `when` may still pick an HTTP client's 4xx, but never one that this app has thrown.
      const isFinal = isCallersFault(error) || (!when && isRefusalByServer(error));
      ensure(mayRun() && (isListed || !isFinal) && (!when || (await when(error, attempt))));
      const asked = isListed ? retryAfterIn(error, work.app?.get(Clock).now() ?? Date.now()) : 0;
      ensure(asked === 0 || asked < (work.get(DEADLINE)?.left ?? MAX_RETRY_AFTER_MS));
      return asked;
    }).pipe(
      mergeMap((asked) => {
        const pause = Math.max(pauseAfter(attempt, retries), asked);
        const cause = errorClassOf(error);
        const line = `${work.label}: attempt ${attempt} of ${attempts} failed with ${cause}. The next is in ${Math.round(pause)} ms.`;
        if (work.app) work.app.get(Log).warn(line);
        else Logger.warn(line, LOG_CONTEXT);
        work.app?.observer?.count(RETRIES, work.site, {}, { attempt, 'error.type': cause });
        return timer(pause);
      }),
      map(() => ensure(mayRun())),
    );
  };
  return source.pipe(retry({ count: attempts - 1, delay }));
}
