// Builds the body of an error response, with the app's `format` applied.
import { messageOf, ownStackOf } from '../core/model/log.js';
import type { Exchange } from '../core/request/exchange.js';
import type { Report } from '../core/request/faults.js';
import type { RequestContext } from '../core/request/request-context.js';
import { ApiException } from './api.exception.js';
import { explain, type Problem, problemOf } from './problem.js';
import { ownStatusOf } from './status.js';

/** The module's `errors` option: how errors are sent and reported. */
export interface ErrorOptions {
  /** Show the message and stack of an unexpected error to the caller. Default: false. */
  debug?: boolean;
  /** Returns the body to send in place of `problem`. Default: `problem` is sent. */
  format?: (problem: Problem, context: RequestContext) => unknown;
  /**
   * Gets each 5xx, and each failure that no client sees. It cannot delay or change a response.
   * Default: none.
   */
  report?: Report;
}

/** What an error is answered with. It rejects if the app's `format` fails. */
export async function errorBodyOf(
  error: unknown,
  exchange: Exchange,
  { debug, format }: ErrorOptions,
): Promise<{ exception: ApiException; body: unknown }> {
  const exception =
    (ownStatusOf(error) !== undefined && explain(error, exchange)) || unexpected(error, debug);
  const problem = problemOf(exception, exchange);
  return { exception, body: format ? ((await format(problem, exchange)) ?? problem) : problem };
}

function unexpected(error: unknown, debug?: boolean): ApiException {
  if (!debug) return new ApiException(500, 'Internal server error');
  const stack = ownStackOf(error)?.split('\n');
  return new ApiException(500, messageOf(error), { extra: { stack } });
}

/** The app's error shape, for an error that comes when the response has begun and no filter can answer. */
export class ErrorBodies {
  constructor(private readonly options: ErrorOptions) {}

  /** As JSON on one line. It never rejects. */
  asItem(error: unknown, exchange: Exchange): Promise<string> {
    const textOf = async (shown: unknown, options: ErrorOptions): Promise<string> =>
      JSON.stringify((await errorBodyOf(shown, exchange, options)).body);
    return textOf(error, this.options).catch(() => textOf(undefined, {}));
  }
}
