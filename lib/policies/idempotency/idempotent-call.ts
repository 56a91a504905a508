import { HandlerRuns } from '../../core/model/handler-runs.js';
import type { Call, Method, Stage } from '../../core/model/planned-method.js';
import { isStream } from '../../platform/nest/nest-streams.js';
import { decodeValue } from '../../stores/snapshots/decode-value.js';
import { sentForm } from '../../stores/snapshots/response-snapshot.js';
import { valueSnapshot } from '../../stores/snapshots/snapshot.js';
import { fingerprintOfCall } from './fingerprint.js';
import { type Finish, Idempotency } from './idempotency.js';
import type { Options } from './idempotent.options.js';
import { callKeyFinder } from './keys.js';
import { errorOf, type Result, resultOfError } from './records.js';

const NO_HEAD = { status: 0, headers: {} };

/** `@Idempotent` on a provider's method. */
export function idempotentCall(method: Method, options: Options): Stage | undefined {
  const keyOf = callKeyFinder(method, options);
  if (!method.host) return undefined;
  const idempotency = method.host.app.get(Idempotency);
  return async (call, next) => {
    const identity = await keyOf(call);
    if (!identity) return next();
    const fingerprint = fingerprintOfCall(options.comparePayload ? call.args : []);
    const turn = await idempotency.begin({
      work: call,
      identity,
      fingerprint,
      duration: options.duration,
    });
    if (typeof turn === 'function') return runFirst(call, next, turn);
    if (turn.error) throw errorOf(turn.error);
    const { kind, body } = turn.value!;
    return kind === 'value'
      ? decodeValue({ body })
      : kind === 'text'
        ? body
        : body
          ? JSON.parse(body)
          : undefined;
  };
}

async function runFirst(
  call: Call,
  next: () => Promise<unknown>,
  finish: Finish,
): Promise<unknown> {
  const runs = HandlerRuns.of(call);
  let finishing: Promise<void> | undefined;
  // After a deadline the method goes on, and its late result is recorded.
  const stopWaiting = runs.whenEnded((outcome) => {
    // A method that gives an observable has run, and has no outcome yet.
    if (!outcome) finishing = finish(runs.hasStarted ? {} : undefined);
    else if ('error' in outcome) finishing = finish(resultOfError(outcome.error));
    else finishing = finish(resultOf(outcome.result));
  });
  try {
    return await next();
  } finally {
    stopWaiting();
    await finishing;
  }
}

/** Dates, maps and the like come back as they were. A result with class instances comes back as its JSON. */
function resultOf(result: unknown): Result {
  if (isStream(result)) return {};
  const snapshot = valueSnapshot(result);
  const form = typeof snapshot === 'string' || snapshot.refs ? sentForm(result, true) : snapshot;
  return typeof form === 'string' ? {} : { value: { ...form, ...NO_HEAD } };
}
