import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import type { Policy } from '../../core/model/policy.js';
import { BODY_IS_VALIDATED } from '../../core/model/seams.js';
import { RouteSlot } from '../../core/model/slots.js';
import { Step } from '../../core/model/step.js';
import { Exchange } from '../../core/request/exchange.js';
import { declare, type PolicyDecorator } from '../../core/wiring/policy-decorator.js';
import { jsonBodyReader } from '../../input/body/json-body.js';
import { Mistake } from '../../util/mistake.js';
import { CALLBACK, checkOptions, kind, listOf, TEXT } from '../../util/option-kinds.js';
import { isRecord } from '../../util/values.js';
import { bodyCheck, JSON_TYPES, type ValidateOptions } from './body-check.js';

export interface ValidatePlan {
  readonly options: ValidateOptions;
  readonly check: (exchange: Exchange) => Promise<void>;
}

export const VALIDATE_PLAN = new RouteSlot<ValidatePlan>();

class ValidateInterceptor implements NestInterceptor {
  async intercept(context: ExecutionContext, next: CallHandler): Promise<Observable<unknown>> {
    const exchange = Exchange.of(context);
    await exchange.plan(VALIDATE_PLAN).check(exchange);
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
    route.set(BODY_IS_VALIDATED, true);
    route.needsUser ||= validator !== undefined;
    route.set(VALIDATE_PLAN, plan);
    route.intercept(Step.Validate, new ValidateInterceptor());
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
