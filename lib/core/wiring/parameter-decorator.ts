import { createParamDecorator, type ExecutionContext, type Type } from '@nestjs/common';
import { record } from './declarations.js';
import { enlist } from './declare.js';
import { Exchange } from './exchange.js';
import { Mistake } from './mistake.js';
import type { Policy } from './policy.js';
import { Step } from './route.js';
import { toList } from './values.js';

/** A parameter decorator that records `value` for `policy`, and injects what `read` gives. */
export function declareParameter<Value>(
  policy: Policy<Value>,
  value: (index: number) => Value,
  read: (exchange: Exchange, index: number) => unknown,
): ParameterDecorator {
  return (target, key, index) => {
    if (typeof key !== 'string' || typeof target === 'function') {
      throw new Mistake(
        `${(target as Type).name}: ${policy.name} is not on a parameter of a handler.`,
        'Move it there. A constructor or a static method gets no request.',
      );
    }
    record(policy, value(index), target.constructor as Type, key);
    enlist(target.constructor as Type);
    const inject = (_: unknown, context: ExecutionContext): unknown =>
      read(Exchange.of(context), index);
    createParamDecorator(inject)()(target, key, index);
  };
}

/** Makes a decorator that injects a part of the context. The step's plan lists their names. */
export function contextParameter(
  name: string,
  needsUser: boolean,
  read: (exchange: Exchange) => unknown,
): () => ParameterDecorator {
  const policy: Policy<true> = {
    name,
    step: Step.Context,
    combine: 'stack',
    onRoute(route) {
      route.plans[Step.Context] = [...toList(route.plans[Step.Context]), name];
      route.needsUser ||= needsUser;
    },
  };
  return () => declareParameter(policy, () => true, read);
}

/** Injects the `RequestContext`. */
export const Ctx = contextParameter('@Ctx', true, (exchange) => exchange);
