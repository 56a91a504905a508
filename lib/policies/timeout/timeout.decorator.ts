import { defer, lastValueFrom } from 'rxjs';
import type { Policy } from '../../core/model/policy.js';
import { START_DEADLINE } from '../../core/model/seams.js';
import { Step } from '../../core/model/step.js';
import type { Work } from '../../core/model/work.js';
import type { Exchange } from '../../core/request/exchange.js';
import { contextParameter } from '../../core/wiring/parameter-decorator.js';
import { declare, type PolicyDecorator } from '../../core/wiring/policy-decorator.js';
import { Mistake } from '../../util/mistake.js';
import { checkOptions, PARSED, statusFrom } from '../../util/option-kinds.js';
import { type Duration, LONGEST_TIMER, parseDuration } from '../../util/units.js';
import { isRecord } from '../../util/values.js';
import { Countdown, type Deadline, withDeadline } from './deadline.js';
import { startDeadline, TIMEOUT_PLAN, TimeoutInterceptor } from './timeout.interceptor.js';

/** The options of `@Timeout()`. */
export interface TimeoutOptions {
  /** How long the handler may take, such as `'5s'`. A bare number is seconds. */
  duration: Duration;
  /** The status of the answer at the deadline. Default: 408, and 504 for a browser. */
  status?: number;
}

type Written = readonly [duration: unknown, options?: unknown];

export const TIMEOUT: Policy<Written> = {
  name: '@Timeout',
  step: Step.Timeout,
  onRoute(route, [{ value, onMethod, isDefault }]) {
    const deadline = { ...deadlineOf(value), isDefault };
    if (!route.isEventStream) {
      route.set(TIMEOUT_PLAN, deadline);
      route.docs.mayFail(deadline.status ?? 408, 'The deadline has passed');
      if (!deadline.status) {
        route.docs.mayFail(504, 'The deadline has passed, and the client is a browser');
      }
      route.set(START_DEADLINE, (request) => startDeadline(request as Exchange));
      route.intercept(Step.Timeout, new TimeoutInterceptor());
    } else if (onMethod) {
      throw new Mistake('@Timeout is on an event stream.', `Use rxjs's timeout() in the stream.`);
    }
  },
  onCall(method, [{ value }]) {
    const deadline = deadlineOf(value);
    const start = (call: Work): Countdown => Countdown.of(call, deadline);
    method.startDeadline = start;
    return (call, next) => lastValueFrom(withDeadline(defer(next), () => start(call)));
  },
};

function deadlineOf([first, rest = {}]: Written): Deadline {
  const kinds = { duration: PARSED, status: statusFrom(400) };
  const { duration, status } = {
    ...checkOptions('@Timeout', (isRecord(first) ? first : { duration: first }) as object, kinds),
    ...checkOptions('@Timeout', rest as object, kinds),
  } as TimeoutOptions;
  const ms = parseDuration(duration, 'the duration of @Timeout');
  if (ms > LONGEST_TIMER) throw new Mistake('@Timeout is too long.', 'Keep it under 24 days.');
  return { ms, status };
}

/**
 * Answers 408 (a browser gets 504) if the handler takes longer, and fires its `@RequestSignal()`.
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
