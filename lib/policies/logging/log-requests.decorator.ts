import type { CanActivate, ExecutionContext } from '@nestjs/common';
import { declare, type PolicyDecorator } from '../core/declare.js';
import { Exchange } from '../core/exchange.js';
import { CALLBACK, checkOptions, either, withMethod } from '../core/options.js';
import type { Policy } from '../core/policy.js';
import { Step } from '../core/route.js';
import { logRequest, type RequestLogger } from './request-log.js';

export interface LogRequestsOptions {
  /** A `LoggerService`, or a function of the record. Default: the module's logger. */
  logger?: RequestLogger;
}

/** What `log: false` declares. Unlike other policies, it has the module's option to undo. */
export const SILENT: LogRequestsOptions = { logger: () => {} };

class LogGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    const exchange = Exchange.of(context);
    const options = exchange.plan<LogRequestsOptions>(Step.Log);
    if (options !== SILENT || exchange.requestId) logRequest(exchange, options.logger);
    return true;
  }
}

export const LOG_REQUESTS: Policy<LogRequestsOptions> = {
  name: '@LogRequests',
  step: Step.Log,
  onRoute(route, [{ value }]) {
    const logger = either(CALLBACK, withMethod('log', 'a LoggerService'));
    route.plans[Step.Log] = checkOptions('@LogRequests', value, { logger });
    route.entry.push(new LogGuard());
  },
};

/** Writes one record when the response ends, and sets `X-Request-Id` and `X-Process-Time`. */
export function LogRequests(options: LogRequestsOptions = {}): PolicyDecorator {
  return declare(LOG_REQUESTS, options);
}
