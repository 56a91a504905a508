import type { Type } from '@nestjs/common';
import { policiesOf } from '../../core/model/declaration-registry.js';
import type { Route } from '../../core/model/planned-route.js';
import type { Policy } from '../../core/model/policy.js';
import { RESULT_IS_SHAPED } from '../../core/model/seams.js';
import { Step } from '../../core/model/step.js';
import { outerInterceptorsOf, passOverShaped } from '../../core/wiring/outer-interceptors.js';
import { declare } from '../../core/wiring/policy-decorator.js';
import { isStockSerializer, serializerOptionsOf } from '../../platform/nest/nest-interceptors.js';
import { Models } from '../../schema/from/models.js';
import { classesIn, itemOf } from '../../schema/graph.js';
import type { Model } from '../../schema/model.js';
import { Mistake } from '../../util/mistake.js';
import { checkOptions, FLAG, kind, listOf, statusFrom, TEXT } from '../../util/option-kinds.js';
import { checkReturnedModel, returnedModel, serializerFor, takesNull } from './returns-model.js';
import { NullBodyInterceptor, RETURNS_PLAN, ReturnsInterceptor } from './returns.interceptor.js';
import type { ReturnsDecorator, ReturnsOptions, ReturnsType } from './returns.options.js';

const CHOOSE_FIELDS = ['excludePrefixes', 'groups', 'version', 'strategy'];

type Written = readonly [type: unknown, options?: unknown];

export const RETURNS: Policy<Written> = {
  name: '@Returns',
  step: Step.Returns,
  onRoute(
    route,
    [
      {
        value: [declared, given = {}],
        onMethod,
      },
    ],
  ) {
    const { app, label } = route.origin;
    const options = checkOptions('@Returns', given as ReturnsOptions, {
      groups: listOf(TEXT),
      check: FLAG,
      description: TEXT,
      errors: kind(
        'a list of statuses from 400 to 599',
        (value) => Array.isArray(value) && value.every(statusFrom(400).accepts),
      ),
    });
    const model = returnedModel(declared, options, app.get(Models));
    checkReturnedModel(route, model);
    if (!route.returnsBody || route.redirects) {
      const cause = 'the handler redirects, sends events or writes its own response';
      if (onMethod) {
        throw new Mistake(
          `@Returns has no body to shape, as ${cause}.`,
          'Remove it, or return the body.',
        );
      }
      return void route.warnings.push(`the inherited @Returns skips it, as ${cause}.`);
    }
    route.set(RETURNS_PLAN, {
      label,
      model,
      options,
      shape: serializerFor(app, options).of(model),
      mayWait: Boolean(options.check || itemOf(model).standard),
    });
    if (takesNull(model)) route.intercept(Step.NullBody, new NullBodyInterceptor());
    route.set(RESULT_IS_SHAPED, true);
    route.intercept(Step.Returns, new ReturnsInterceptor());
    route.whenEquipped.push(() => takeOverFromSerializers(route));
  },
};

const settled = new WeakSet<Model>();

/** Reads a handler's classes before the app can ask Swagger for a document, which adds to their fields. */
export function settleReturnedFields(controller: Type, key: string, models: Models): void {
  for (const { value } of policiesOf(controller, key).find(([policy]) => policy === RETURNS)?.[1] ??
    []) {
    const [type, options = {}] = value as Written;
    for (const each of classesIn(returnedModel(type, options as ReturnsOptions, models), settled)) {
      settled.add(each);
    }
  }
}

function takeOverFromSerializers(route: Route): void {
  const serializers = outerInterceptorsOf(route).filter(isStockSerializer);
  for (const each of serializers) passOverShaped(each, route);
  const lost = serializerOptionsOf(serializers, route.origin.controller, route.handler).filter(
    (name) => CHOOSE_FIELDS.includes(name),
  );
  if (serializers.length > 0 && lost.length > 0) {
    route.warnings.push(
      `@Returns alone says what is sent, so the serializer's ${lost.join(' and ')} will not apply. Use @Exclude(), or its own groups.`,
    );
  }
}

/**
 * Sends only what a class declares, or a schema's output, and shows that in OpenAPI.
 * @example @Returns(User, { errors: [404] })
 */
export function Returns<const Sent extends ReturnsType>(
  type: Sent,
  options?: ReturnsOptions,
): ReturnsDecorator<Sent> {
  return declare(RETURNS, [type, options]) as ReturnsDecorator<Sent>;
}
