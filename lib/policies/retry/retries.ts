import { Logger } from '@nestjs/common';
import { defer, map, mergeMap, type Observable, retry, timer } from 'rxjs';
import { Log, LOG_CONTEXT } from '../../core/model/log.js';
import type { Work } from '../../core/model/work.js';
import { isCallersFault } from '../../errors/status.js';
import { LONGEST_TIMER } from '../../util/units.js';
import { errorClassOf } from '../../util/values.js';

export interface Retries {
  readonly attempts: number;
  /** Milliseconds. */
  readonly delay: number;
  readonly backoff: number;
  readonly jitter: boolean;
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
  const { attempts, when } = retries;
  const delay = (error: unknown, attempt: number): Observable<unknown> => {
    const ensure = (condition: unknown): void => {
      if (!condition) throw error;
    };
    return defer(async () => {
      ensure(isWanted() && !isCallersFault(error) && (!when || (await when(error, attempt))));
    }).pipe(
      mergeMap(() => {
        const pause = pauseAfter(attempt, retries);
        const cause = errorClassOf(error);
        const line = `${work.label}: attempt ${attempt} of ${attempts} failed with ${cause}. The next is in ${Math.round(pause)} ms.`;
        if (work.app) work.app.get(Log).warn(line);
        else Logger.warn(line, LOG_CONTEXT);
        work.app?.observer?.retry(work.site, attempt, cause);
        return timer(pause);
      }),
      map(() => ensure(isWanted())),
    );
  };
  return source.pipe(retry({ count: attempts - 1, delay }));
}
