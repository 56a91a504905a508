import type { CanActivate, ExecutionContext } from '@nestjs/common';
import type { Policy } from '../../core/model/policy.js';
import { REQUEST_ID } from '../../core/model/seams.js';
import { RouteSlot } from '../../core/model/slots.js';
import { Step } from '../../core/model/step.js';
import { Exchange } from '../../core/request/exchange.js';
import { declare, type PolicyDecorator } from '../../core/wiring/policy-decorator.js';
import { CALLBACK, checkOptions, either, withMethod } from '../../util/option-kinds.js';
import { logRequest, type RequestLogger } from './request-log.js';

/** The options of `@LogRequests()`. */
export interface LogRequestsOptions {
  /** A `LoggerService`, or a function of the record. Default: the module's logger. */
  logger?: RequestLogger;
}

/**
 * What `log: false` declares. It needs a value of its own, because it must also override the
 * module's option.
 */
export const SILENT: LogRequestsOptions = { logger: () => {} };

const LOG_PLAN = new RouteSlot<LogRequestsOptions>();

class LogGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    const exchange = Exchange.of(context);
    const options = exchange.plan(LOG_PLAN);
    if (options !== SILENT || exchange.get(REQUEST_ID)) logRequest(exchange, options.logger);
    return true;
  }
}

export const LOG_REQUESTS: Policy<LogRequestsOptions> = {
  name: '@LogRequests',
  step: Step.Log,
  onRoute(route, [{ value }]) {
    const logger = either(CALLBACK, withMethod('log', 'a LoggerService'));
    route.set(LOG_PLAN, checkOptions('@LogRequests', value, { logger }));
    route.entry.push(new LogGuard());
  },
};

/** Writes one record when the response ends, and sets `X-Request-Id` and `X-Process-Time`. */
export function LogRequests(options: LogRequestsOptions = {}): PolicyDecorator {
  return declare(LOG_REQUESTS, options);
}
