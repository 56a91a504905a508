import { defer, lastValueFrom } from 'rxjs';
import type { Policy } from '../../core/model/policy.js';
import { Step } from '../../core/model/step.js';
import { contextParameter } from '../../core/wiring/parameter-decorator.js';
import { declare, type PolicyDecorator } from '../../core/wiring/policy-decorator.js';
import { Mistake } from '../../util/mistake.js';
import { checkOptions, PARSED, statusFrom } from '../../util/option-kinds.js';
import { type Duration, LONGEST_TIMER, parseDuration } from '../../util/units.js';
import { isRecord } from '../../util/values.js';
import { type Deadline, withDeadline } from './deadline.js';
import { TIMEOUT_PLAN, TimeoutInterceptor } from './timeout.interceptor.js';

export interface TimeoutOptions {
  duration: Duration;
  /** The status of the answer at the deadline. Default: 408. */
  status?: number;
}

type Written = readonly [duration: unknown, options?: unknown];

export const TIMEOUT: Policy<Written> = {
  name: '@Timeout',
  step: Step.Timeout,
  onRoute(route, [{ value, onMethod }]) {
    const deadline = deadlineOf(value);
    if (!route.isEventStream) {
      route.set(TIMEOUT_PLAN, deadline);
      route.intercept(Step.Timeout, new TimeoutInterceptor());
    } else if (onMethod) {
      throw new Mistake('@Timeout is on an event stream.', `Use rxjs's timeout() in the stream.`);
    }
  },
  onCall(_, [{ value }]) {
    const deadline = deadlineOf(value);
    return (call, next) => lastValueFrom(withDeadline(defer(next), deadline, call));
  },
};

function deadlineOf([first, rest = {}]: Written): Deadline {
  const kinds = { duration: PARSED, status: statusFrom(400) };
  const { duration, status = 408 } = {
    ...checkOptions('@Timeout', (isRecord(first) ? first : { duration: first }) as object, kinds),
    ...checkOptions('@Timeout', rest as object, kinds),
  } as TimeoutOptions;
  const ms = parseDuration(duration, 'the duration of @Timeout');
  if (ms > LONGEST_TIMER) throw new Mistake('@Timeout is too long.', 'Keep it under 24 days.');
  return { ms, status };
}

/**
 * Answers 408 if the handler takes longer, and fires its `@RequestSignal()`.
 * @example @Timeout('5s', { status: 504 })
 */
export function Timeout(
  duration: Duration | TimeoutOptions,
  options?: Omit<TimeoutOptions, 'duration'>,
): PolicyDecorator {
  return declare(TIMEOUT, [duration, options]);
}

/** Injects an `AbortSignal` that fires at the deadline, or when the client leaves. */
export const RequestSignal = contextParameter(
  '@RequestSignal',
  () => {},
  ({ signal }) => signal,
);
