import { Logger } from '@nestjs/common';
import { Log, LOG_CONTEXT } from '../core/model/log.js';
import { ownerOfInstance, trackOwner } from '../core/wiring/instance-owner.js';
import type { PolicyDecorator } from '../core/wiring/policy-decorator.js';
import { classNameOf } from '../util/classes.js';
import { checkOptions, FLAG } from '../util/option-kinds.js';
import { errorClassOf, isRecord } from '../util/values.js';
import { wrapping } from './around.decorator.js';
import { observe } from './observe.js';
import { parameterNames } from './parameter-names.js';
import { redact, redactArguments } from './redact.js';
import { isSecretName, REDACTED } from './secrets.js';

/** The options of `@LogCalls()`. */
export interface LogCallsOptions {
  /** Log the arguments, with secrets redacted. Default: false. */
  args?: boolean;
  /** Log the result, with secrets redacted. Default: false. */
  result?: boolean;
}

/** Writes one record for each call: the method, its outcome and its duration. */
export function LogCalls(options: LogCallsOptions = {}): PolicyDecorator {
  return wrapping('@LogCalls', ({ owner, key, method }) => {
    checkOptions('@LogCalls', options, { args: FLAG, result: FLAG });
    trackOwner(owner);
    const names = parameterNames(method);
    // A `(...args)` signature usually means another library's wrapper. The real names are unknown,
    // so any string may be a password.
    const unlessSecret = (value: unknown, at: number): unknown =>
      (names[at] ? isSecretName(names[at]) : typeof value === 'string') ? REDACTED : value;
    const shownResult = (value: unknown): unknown =>
      isSecretName(key) && !isRecord(value) ? REDACTED : redact(value);
    return ({ instance, args, proceed }) => {
      // Before the call, which may change them.
      const given = options.args && redactArguments(args.map(unlessSecret));
      return observe(proceed, ({ failed, value, ms }) => {
        const record = {
          call: `${classNameOf(instance, owner)}.${key}`,
          outcome: failed ? 'error' : 'ok',
          durationMs: ms,
          ...(given && { args: given }),
          ...(options.result && !failed && { result: shownResult(value) }),
          // The error's message is not logged, because it may contain a secret value.
          ...(failed && { error: errorClassOf(value) }),
        };
        const log = ownerOfInstance(instance)?.app.get(Log);
        if (log) log.info(record);
        else Logger.log(record, LOG_CONTEXT);
      });
    };
  });
}
