// Adds the values of Nest's and the app's own parameter decorators to a cache key.
import type { ExecutionContext } from '@nestjs/common';
import type { RoutePlan } from '../../../core/model/route-plan.js';
import type { Exchange } from '../../../core/request/exchange.js';
import { OwnParameter } from '../../../core/wiring/parameter-decorator.js';
import { argumentsOf, factoryOf, RouteParamtypes } from '../../../platform/nest/nest-arguments.js';
import { argumentKey, unkeyable } from '../../../util/argument-key.js';
import { andThen } from '../../../util/values.js';
import type { Options } from '../cache.options.js';

/** One more part of a cache key. It may be a promise, and it throws if it cannot be told. */
export type KeyPart = (exchange: Exchange, context: ExecutionContext) => unknown;

/** The parts of a request that a handler takes with Nest's decorators or the app's, and does not name. */
export function unnamedInputs({ origin }: RoutePlan, { vary, shared }: Options): KeyPart[] {
  return argumentsOf(origin.controller, origin.key).flatMap((argument): KeyPart | [] => {
    const compute = !(argument.data instanceof OwnParameter) && factoryOf(argument);
    if (compute) {
      return ({ request, response, user }, context) => {
        const value = compute(context);
        if (value === request || value === response || (value === user && !shared)) return null;
        return andThen(value, (settled) => (settled === user && !shared ? null : keyOf(settled)));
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
        return ({ request }) => keyOf(request.body);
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

function keyOf(value: unknown): string {
  const key = argumentKey(value);
  if (key === undefined) throw unkeyable('an instance whose state cannot be seen');
  return key;
}
