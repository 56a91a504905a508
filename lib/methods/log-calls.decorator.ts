import { Logger } from '@nestjs/common';
import type { PolicyDecorator } from '../core/declare.js';
import { classNameOf } from '../core/functions.js';
import { Log, LOG_CONTEXT } from '../core/log.js';
import { checkOptions, FLAG } from '../core/options.js';
import { ownerOfInstance, trackOwner } from '../core/ownership.js';
import { isObject } from '../core/values.js';
import { wrapping } from './around.decorator.js';
import { observe } from './observe.js';
import { parameterNames } from './parameter-names.js';
import { isSecretName, redact, REDACTED } from './redact.js';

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
    const isSecret = parameterNames(method).map(isSecretName);
    const shownResult = (value: unknown): unknown =>
      isSecretName(key) && !isObject(value) ? REDACTED : redact(value);
    return ({ instance, args, proceed }) => {
      // Before the call, which may change them. A rest parameter names all that follow.
      const given =
        options.args &&
        args.map((arg, at) => ((isSecret[at] ?? isSecret.at(-1)) ? REDACTED : redact(arg)));
      return observe(proceed, ({ failed, value, ms }) => {
        const record = {
          call: `${classNameOf(instance, owner)}.${key}`,
          outcome: failed ? 'error' : 'ok',
          durationMs: ms,
          ...(given && { args: given }),
          ...(options.result && !failed && { result: shownResult(value) }),
          // Its message may quote a value.
          ...(failed && { error: value instanceof Error ? value.name : typeof value }),
        };
        const log = ownerOfInstance(instance)?.app.get(Log);
        if (log) log.info(record);
        else Logger.log(record, LOG_CONTEXT);
      });
    };
  });
}
