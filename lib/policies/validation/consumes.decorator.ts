import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import {
  hasBody,
  MEDIA_TYPE,
  mediaMatcher,
  mediaTypeOf,
  unsupportedMediaType,
} from '../body/media-type.js';
import { declare, type PolicyDecorator } from '../core/declare.js';
import { Exchange } from '../core/exchange.js';
import { Mistake, show } from '../core/mistake.js';
import { listOf } from '../core/options.js';
import type { Policy } from '../core/policy.js';
import { Step } from '../core/route.js';

export interface ConsumesPlan {
  readonly types: readonly string[];
  readonly matches: (type: string) => boolean;
}

class ConsumesInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    const { types, matches } = exchange.plan<ConsumesPlan>(Step.Consumes);
    const type = mediaTypeOf(exchange.request);
    if ((type || hasBody(exchange.request)) && !matches(type)) throw unsupportedMediaType(types);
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
      throw new Mistake(`@Consumes is on a ${method} handler, which gets no body.`, 'Remove it.');
    }
    const plan: ConsumesPlan = { types, matches: mediaMatcher(types) };
    route.readsBody = true;
    route.intercept(Step.Consumes, new ConsumesInterceptor(), plan);
  },
};

/**
 * Answers 415 to a body of any other media type.
 * @example @Consumes('application/json', 'text/*')
 */
export function Consumes(...mediaTypes: string[]): PolicyDecorator {
  return declare(CONSUMES, mediaTypes);
}
