import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import type { Policy } from '../../core/model/policy.js';
import { MEDIA_TYPE_IS_CHECKED } from '../../core/model/seams.js';
import { RouteSlot } from '../../core/model/slots.js';
import { Step } from '../../core/model/step.js';
import { Exchange } from '../../core/request/exchange.js';
import { refused } from '../../core/request/refusals.js';
import { declare, type PolicyDecorator } from '../../core/wiring/policy-decorator.js';
import {
  MEDIA_TYPE,
  mediaMatcher,
  mediaTypeOf,
  unsupportedMediaType,
} from '../../input/body/media-type.js';
import { hasBody } from '../../platform/http/connection.js';
import { Mistake, show } from '../../util/mistake.js';
import { listOf } from '../../util/option-kinds.js';

export interface ConsumesPlan {
  readonly types: readonly string[];
  readonly matches: (type: string) => boolean;
}

export const CONSUMES_PLAN = new RouteSlot<ConsumesPlan>();

class ConsumesInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    const { types, matches } = exchange.plan(CONSUMES_PLAN);
    const type = mediaTypeOf(exchange.request);
    if ((type || hasBody(exchange.request)) && !matches(type)) {
      throw refused('@Consumes', exchange, unsupportedMediaType(types));
    }
    return next.handle();
  }
}

export const CONSUMES: Policy<readonly string[]> = {
  name: '@Consumes',
  step: Step.Consumes,
  onRoute(route, [{ value: types, onMethod }]) {
    if (!listOf(MEDIA_TYPE).accepts(types)) {
      throw new Mistake(`@Consumes got ${show(types)}.`, `Pass ${MEDIA_TYPE.expects}.`);
    }
    const { method } = route.origin;
    if (method === 'GET' || method === 'HEAD') {
      if (!onMethod) return;
      throw new Mistake(
        `@Consumes is on a ${method} handler, which gets no body.`,
        'Remove @Consumes, or make this a POST, PUT or PATCH handler.',
      );
    }
    const plan: ConsumesPlan = { types, matches: mediaMatcher(types) };
    route.set(MEDIA_TYPE_IS_CHECKED, true);
    route.set(CONSUMES_PLAN, plan);
    route.intercept(Step.Consumes, new ConsumesInterceptor());
  },
};

/**
 * Answers 415 to a body of any other media type.
 * @example @Consumes('application/json', 'text/*')
 */
export function Consumes(...mediaTypes: string[]): PolicyDecorator {
  return declare(CONSUMES, mediaTypes);
}
