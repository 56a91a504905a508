import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import { jsonBodyReader } from '../body/json-body.js';
import { declare, type PolicyDecorator } from '../core/declare.js';
import { Exchange } from '../core/exchange.js';
import { Mistake } from '../core/mistake.js';
import { CALLBACK, checkOptions, kind, listOf, TEXT } from '../core/options.js';
import type { Policy } from '../core/policy.js';
import { Step } from '../core/route.js';
import { isRecord } from '../core/values.js';
import { bodyCheck, JSON_TYPES, type ValidateOptions } from './body-check.js';

export interface ValidatePlan {
  readonly options: ValidateOptions;
  readonly check: (exchange: Exchange) => Promise<void>;
}

class ValidateInterceptor implements NestInterceptor {
  async intercept(context: ExecutionContext, next: CallHandler): Promise<Observable<unknown>> {
    const exchange = Exchange.of(context);
    await exchange.plan<ValidatePlan>(Step.Validate).check(exchange);
    return next.handle();
  }
}

const WITH_BODY = new Set(['POST', 'PUT', 'PATCH']);
const FIELD_TYPES = kind(
  `a map from field to one of '${Object.keys(JSON_TYPES).join(`', '`)}'. A Standard Schema goes in @Body`,
  (value) =>
    isRecord(value) &&
    Object.values(value).every(
      (type) => typeof type === 'string' && Object.hasOwn(JSON_TYPES, type),
    ),
);

export const VALIDATE: Policy<ValidateOptions> = {
  name: '@Validate',
  step: Step.Validate,
  onRoute(route, [{ value: options, onMethod }]) {
    const kinds = { schema: FIELD_TYPES, required: listOf(TEXT), validator: CALLBACK };
    const { schema, required, validator } = checkOptions('@Validate', options, kinds);
    if (!(schema ?? required ?? validator)) {
      throw new Mistake('@Validate has nothing to check.', 'Pass schema, required or validator.');
    }
    if (!onMethod && !WITH_BODY.has(route.origin.method)) return;
    const bodyOf = jsonBodyReader(route, '@Validate');
    const check = bodyCheck(options);
    const plan: ValidatePlan = {
      options,
      check: (exchange) => check(bodyOf(exchange.request), exchange),
    };
    route.needsUser ||= validator !== undefined;
    route.intercept(Step.Validate, new ValidateInterceptor(), plan);
  },
};

/**
 * Checks a JSON body without a DTO and without conversion. It fails with 400.
 * @example @Validate({ schema: { name: 'string', age: 'int' }, required: ['name'] })
 */
export function Validate<Data = Record<string, unknown>>(
  options: ValidateOptions<Data>,
): PolicyDecorator {
  return declare(VALIDATE, options as ValidateOptions);
}
