import {
  createParamDecorator,
  type ExecutionContext,
  type Paramtype,
  type Type,
} from '@nestjs/common';
import type { Pipe } from '../../platform/nest/nest-pipes.js';
import { Mistake } from '../../util/mistake.js';
import { record } from '../model/declaration-registry.js';
import type { RoutePlan } from '../model/route-plan.js';
import type { Policy } from '../model/policy.js';
import { Step } from '../model/step.js';
import { Exchange } from '../request/exchange.js';
import { registerGuards } from './policy-decorator.js';

/** The data of each parameter that is ours: the type and the name that Nest's own decorator would have. */
export class OwnParameter {
  constructor(
    readonly type: Paramtype = 'custom',
    readonly name?: string,
  ) {}
}

/** A parameter decorator that records `value` for `policy`, and injects what `read` gives. */
export function declareParameter<Value>(
  policy: Policy<Value>,
  value: (index: number) => Value,
  read: (exchange: Exchange, index: number) => unknown,
  data = new OwnParameter(),
  pipes: readonly Pipe[] = [],
  readElsewhere?: (context: ExecutionContext) => unknown,
): ParameterDecorator {
  return (target, key, index) => {
    if (typeof key !== 'string' || typeof target === 'function') {
      throw new Mistake(
        `${(target as Type).name}: ${policy.name} is not on a parameter of a handler.`,
        'Move the decorator to a parameter of a handler. A constructor or a static method gets no request.',
      );
    }
    record(policy, value(index), target.constructor as Type, key);
    registerGuards(target.constructor as Type);
    const inject = (_: unknown, context: ExecutionContext): unknown =>
      readElsewhere && context.getType() !== 'http'
        ? readElsewhere(context)
        : read(Exchange.of(context), index);
    createParamDecorator(inject)(data, ...pipes)(target, key, index);
  };
}

/** Makes a decorator that injects a part of the context. `prepare` says what that needs of the route. With `readElsewhere`, it also works on resolvers and gateways. */
export function contextParameter(
  name: string,
  prepare: (route: RoutePlan) => void,
  read: (exchange: Exchange) => unknown,
  readElsewhere?: (context: ExecutionContext) => unknown,
): () => ParameterDecorator {
  const policy: Policy<true> = {
    name,
    step: Step.Context,
    combine: 'stack',
    onRoute(route) {
      route.injects = true;
      prepare(route);
    },
    onCall:
      readElsewhere &&
      (({ host, isEntryPoint }) => {
        if (!isEntryPoint) {
          throw new Mistake(
            `${name} needs a request, and this is a provider.`,
            'Move it to a handler, or inject RerouteAuth and call currentUser().',
          );
        }
        if (host) host.app.followsCallers = true;
        return undefined;
      }),
  };
  return () => declareParameter(policy, () => true, read, undefined, undefined, readElsewhere);
}

/** Injects the `RequestContext`. */
export const Ctx = contextParameter(
  '@Ctx',
  (route) => void (route.needsUser = true),
  (exchange) => exchange,
);
