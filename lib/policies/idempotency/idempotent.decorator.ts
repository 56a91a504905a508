import type { RoutePlan } from '../../core/model/route-plan.js';
import type { Policy } from '../../core/model/policy.js';
import { RETRY_AFTER } from '../../core/model/route-docs.js';
import { Step } from '../../core/model/step.js';
import type { RequestContext } from '../../core/request/request-context.js';
import { declare, type PolicyDecorator } from '../../core/wiring/policy-decorator.js';
import { SURROUNDINGS, surroundingsOf } from '../../stores/snapshots/surroundings.js';
import { Mistake } from '../../util/mistake.js';
import type { Duration } from '../../util/units.js';
import { idempotentCall } from './idempotent-call.js';
import {
  IDEMPOTENT_PLAN,
  IdempotentInterceptor,
  READS,
  REPLAYED_HEADER,
} from './idempotent.interceptor.js';
import { type IdempotentOptions, type Options, readOptions } from './idempotent.options.js';
import { KEY_HEADER, routeKeyFinder } from './keys.js';

export const IDEMPOTENT: Policy = {
  name: '@Idempotent',
  step: Step.Idempotent,
  onRoute(route, [{ value, onMethod }]) {
    const options = readOptions(value);
    const { method } = route.origin;
    if (READS.has(method)) {
      if (!onMethod) return;
      throw new Mistake(
        `@Idempotent is on a ${method} handler, which should change nothing.`,
        'Remove @Idempotent, or use @Cache to store the response.',
      );
    }
    route.set(IDEMPOTENT_PLAN, { ...options, keyOf: routeKeyFinder(route, options) });
    route.watchesHandler = true;
    route.intercept(Step.Idempotent, new IdempotentInterceptor());
    route.whenEnhanced.push(() => route.set(SURROUNDINGS, surroundingsOf(route)));
    describe(route, options);
  },
  onCall: (method, [{ value }]) => idempotentCall(method, readOptions(value)),
};

function describe({ docs }: RoutePlan, { key, required, comparePayload }: Options): void {
  if (!key) {
    docs.requestHeaders[KEY_HEADER] = {
      description:
        'A unique value for this operation, such as a UUID. Send the same value when you repeat the request.',
      required,
      schema: { type: 'string', minLength: 1, maxLength: 255, pattern: '^[!#-~]([ -~]*[!-~])?$' },
    };
  }
  docs.successHeaders[REPLAYED_HEADER] = {
    description: 'Set if this is the recorded response to an earlier request',
    schema: { type: 'string', enum: ['true'] },
  };
  if (!key || required) {
    docs.mayFail(400, `The idempotency key is ${required ? 'missing or ' : ''}not valid`);
  }
  docs.mayFail(
    409,
    'The first request with this idempotency key is still running, or cannot be replayed',
    RETRY_AFTER,
  );
  docs.mayFail(
    422,
    `The idempotency key was used for another URL${comparePayload ? ' or payload' : ''}`,
  );
  docs.mayFail(503, 'The idempotency store is unavailable');
}

/**
 * Runs the handler once for each `Idempotency-Key`, and answers a repeat with the first response.
 * On a class it skips GET, HEAD and OPTIONS.
 * @example @Idempotent({ duration: '24h', required: true })
 */
export function Idempotent<Args extends unknown[] = [RequestContext]>(
  options: Duration | IdempotentOptions<Args> = {},
): PolicyDecorator {
  return declare(IDEMPOTENT, options);
}
