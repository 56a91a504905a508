import type { ExecutionContext } from '@nestjs/common';
import type { Route } from '../../../core/model/planned-route.js';
import type { Exchange } from '../../../core/request/exchange.js';
import { OwnParameter } from '../../../core/wiring/parameter-decorator.js';
import { argumentsOf, factoryOf, RouteParamtypes } from '../../../platform/nest/nest-arguments.js';
import { argumentKey } from '../../../util/argument-key.js';
import { andThen } from '../../../util/values.js';
import type { Options } from '../cache.options.js';

/** One more part of a cache key. It may be a promise, and it throws if it cannot be told. */
export type KeyPart = (exchange: Exchange, context: ExecutionContext) => unknown;

/** The parts of a request that a handler takes with Nest's decorators or the app's, and does not name. */
export function unnamedInputs({ origin }: Route, { vary, key, shared }: Options): KeyPart[] {
  return argumentsOf(origin.controller, origin.key).flatMap((argument): KeyPart | [] => {
    const compute = !(argument.data instanceof OwnParameter) && factoryOf(argument);
    if (compute) {
      return ({ request, response, user }, context) => {
        const value = compute(context);
        if (value === request || value === response || (value === user && !shared)) return null;
        return andThen(value, (settled) => keyOf(settled, key !== undefined));
      };
    }
    const isWhole = argument.data === undefined;
    switch (argument.type) {
      case RouteParamtypes.HEADERS:
        // `vary` says which of them matter.
        return isWhole && !vary
          ? ({ headers }) => ({ ...headers, 'if-none-match': undefined })
          : [];
      case RouteParamtypes.IP:
        return ({ ip }) => ip;
      case RouteParamtypes.BODY:
        return ({ request }) => argumentKey(request.body);
      case RouteParamtypes.SESSION:
        return ({ headers }) => headers.cookie;
      case RouteParamtypes.COOKIES:
      case RouteParamtypes.SIGNED_COOKIES:
        return isWhole ? ({ headers }) => headers.cookie : [];
      default:
        return [];
    }
  });
}

/** A `key` says what tells requests apart, so with one a value may go untold. */
function keyOf(value: unknown, hasKey: boolean): string | null {
  try {
    return argumentKey(value);
  } catch (error) {
    if (hasKey) return null;
    throw error;
  }
}
