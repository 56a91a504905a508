import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import type { Policy } from '../../core/model/policy.js';
import { BODY_IS_VALIDATED } from '../../core/model/seams.js';
import { RouteSlot } from '../../core/model/slots.js';
import { Step } from '../../core/model/step.js';
import { Exchange } from '../../core/request/exchange.js';
import { declare, type PolicyDecorator } from '../../core/wiring/policy-decorator.js';
import { jsonBodyReader } from '../../input/body/json-body.js';
import { FIELD_TYPES, modelOfFieldTypes } from '../../schema/from/field-types.js';
import type { ObjectModel } from '../../schema/model.js';
import { Mistake } from '../../util/mistake.js';
import { CALLBACK, checkOptions, kind, listOf, TEXT } from '../../util/option-kinds.js';
import { isRecord } from '../../util/values.js';
import { bodyCheck, type ValidateOptions } from './body-check.js';

export interface ValidatePlan {
  readonly model: ObjectModel;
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
const TYPE_MAP = kind(
  `a map from field to one of '${Object.keys(FIELD_TYPES).join(`', '`)}'. A Standard Schema goes in @Body`,
  (value) =>
    isRecord(value) &&
    Object.values(value).every(
      (type) => typeof type === 'string' && Object.hasOwn(FIELD_TYPES, type),
    ),
);

export const VALIDATE: Policy<ValidateOptions> = {
  name: '@Validate',
  step: Step.Validate,
  onRoute(route, [{ value: options, onMethod }]) {
    const kinds = { schema: TYPE_MAP, required: listOf(TEXT), validator: CALLBACK };
    const { schema, required, validator } = checkOptions('@Validate', options, kinds);
    if (!(schema ?? required ?? validator)) {
      throw new Mistake('@Validate has nothing to check.', 'Pass schema, required or validator.');
    }
    if (!onMethod && !WITH_BODY.has(route.origin.method)) return;
    const bodyOf = jsonBodyReader(route, '@Validate');
    const model = modelOfFieldTypes(schema ?? {}, required ?? []);
    const check = bodyCheck(model, validator);
    const plan: ValidatePlan = {
      model,
      check: async (exchange) => check(await bodyOf(exchange.request), exchange),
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
