import type { RoutePlan } from '../core/model/route-plan.js';
import { INPUT_PLAN } from '../input/params/binding.js';
import { checkRequestModel } from '../input/params/check-model.js';
import {
  bodyOf,
  type Parameter,
  parametersOf,
  type RequestBody,
} from '../input/params/describe-inputs.js';
import { stockDtosOf } from '../input/params/dto.pipe.js';
import { type Input, wholeInput } from '../input/params/input.js';
import { CONSUMES_PLAN } from '../policies/validation/consumes.decorator.js';
import { VALIDATE_PLAN } from '../policies/validation/validate.decorator.js';
import { Models } from '../schema/from/models.js';
import { ANY_OBJECT } from '../schema/model.js';
import type { Components } from '../schema/to/components.js';
import { Mistake } from '../util/mistake.js';
import { toList } from '../util/values.js';

/** The route's own parameters, the DTOs that it takes through Nest's decorators, and what `@Validate` checks. */
export function inputsOf(route: RoutePlan): Input[] {
  const inputs = [
    ...toList(route.get(INPUT_PLAN)?.params).map(({ input }) => input),
    ...stockInputsOf(route),
  ];
  const model = route.get(VALIDATE_PLAN)?.model;
  if (!model) return inputs;
  const body = inputs.find((input) => input.kind === 'whole' && input.source === 'body');
  const declared = body?.kind === 'whole' ? body : undefined;
  const checked: Input = {
    kind: 'whole',
    source: 'body',
    model: declared && declared.model !== ANY_OBJECT ? declared.model : model,
    options: { ...declared?.options, optional: false },
  };
  return [...inputs.filter((input) => input !== body), checked];
}

function stockInputsOf(route: RoutePlan): Input[] {
  const models = route.origin.app.get(Models);
  return stockDtosOf(route).flatMap(({ source, type, pipe }) => {
    try {
      const input =
        pipe?.inputFor(type, source, models) ?? wholeInput(source, { split: false }, type, models);
      checkRequestModel(input);
      return input;
    } catch (error) {
      // The app's own pipe reads this DTO, so it does not have to pass our checks.
      if (error instanceof Mistake) return [];
      throw error;
    }
  });
}

export function describeRequest(
  route: RoutePlan,
  { referToRequest }: Components,
): { parameters: Parameter[]; body?: RequestBody } {
  const inputs = inputsOf(route);
  const [parameters, body] = [parametersOf(inputs, referToRequest), bodyOf(inputs, referToRequest)];
  const consumes = route.get(CONSUMES_PLAN);
  if (!consumes) return { parameters, body };
  const [usual = {}] = Object.values(body?.content ?? {});
  const content = Object.fromEntries(
    consumes.types.map((type) => [type, body?.content[type] ?? { schema: usual.schema }]),
  );
  return { parameters, body: { ...body, content } };
}
