import type { Type } from '@nestjs/common';
import { policiesOf } from '../../core/model/declaration-registry.js';
import type { RoutePlan } from '../../core/model/route-plan.js';
import type { Declared, Policy } from '../../core/model/policy.js';
import { RESULT_IS_SHAPED, SENDS_ITEMS, SHAPE_RESULT } from '../../core/model/seams.js';
import { Step } from '../../core/model/step.js';
import type { Exchange } from '../../core/request/exchange.js';
import { outerInterceptorsOf, passOverShaped } from '../../core/wiring/outer-interceptors.js';
import { declare } from '../../core/wiring/policy-decorator.js';
import { isStockSerializer, serializerOptionsOf } from '../../platform/nest/nest-interceptors.js';
import { Models } from '../../schema/from/models.js';
import { classesIn } from '../../schema/graph.js';
import type { Model } from '../../schema/model.js';
import { Mistake } from '../../util/mistake.js';
import { takesNull } from './returns-model.js';
import {
  inForce,
  modelOf,
  planOf,
  RETURNS_PLAN,
  type ReturnsPlan,
  type Written,
} from './returns-plan.js';
import {
  EventDataInterceptor,
  ReturnsInterceptor,
  SpecialBodyInterceptor,
} from './returns.interceptor.js';
import type { ReturnsDecorator, ReturnsOptions, ReturnsType } from './returns.options.js';
import { shapeResult } from './shape-result.js';
import { StreamInterceptor } from './streams/stream.interceptor.js';

const CHOOSE_FIELDS = ['excludePrefixes', 'groups', 'version', 'strategy'];

export const RETURNS: Policy<Written> = {
  name: '@Returns',
  step: Step.Returns,
  combine: 'add',
  onRoute(route, all) {
    const declared = inForce(all);
    const own = declared.filter((each) => each.onMethod);
    if (route.isEventStream && own.length > 0) return shapeEvents(route, planOf(route, own));
    const plan = planOf(route, declared);
    if (!route.returnsBody || route.redirects) {
      const cause = 'the handler redirects, sends events or writes its own response';
      if (own.length > 0) {
        throw new Mistake(
          `@Returns has no body to shape, as ${cause}.`,
          'Remove @Returns, or return the body from the handler.',
        );
      }
      return void route.warnings.push(`the inherited @Returns skips it, as ${cause}.`);
    }
    keepPlan(route, plan);
    route.set(SHAPE_RESULT, (result, request, response) =>
      shapeResult(result, plan, request as Exchange, response),
    );
    if (plan.usual.some(({ options }) => options.stream)) {
      if (route.rendersTemplate) {
        throw new Mistake(
          '@Returns has a stream, and the handler renders a template.',
          'Remove one.',
        );
      }
      route.set(SENDS_ITEMS, true);
      route.watchesHandler = true;
      route.intercept(Step.Stream, new StreamInterceptor());
    }
    const sendsNull = plan.usual.some(({ model, options }) => !options.stream && takesNull(model));
    const sendsFiles = [...plan.byStatus.values()].flat().some(({ shape }) => !shape);
    if (sendsNull || sendsFiles) {
      route.intercept(Step.SpecialBody, new SpecialBodyInterceptor(sendsNull));
    }
    route.intercept(Step.Returns, new ReturnsInterceptor());
    // With types for errors alone, a success is still the serializer's to shape.
    if (plan.usual.length === 0) return;
    route.set(RESULT_IS_SHAPED, true);
    route.whenEnhanced.push(() => takeOverFromSerializers(route));
  },
};

function keepPlan(route: RoutePlan, plan: ReturnsPlan): void {
  route.set(RETURNS_PLAN, plan);
  for (const { options } of [plan.usual, ...plan.byStatus.values()].flat()) {
    for (const status of options.errors ?? []) route.docs.mayFail(status);
  }
}

function shapeEvents(route: RoutePlan, plan: ReturnsPlan): void {
  const [{ options = {}, shape = undefined } = {}] = plan.usual;
  if (
    !shape ||
    plan.byStatus.size > 1 ||
    plan.setsStatus ||
    options.stream ||
    options.contentType
  ) {
    throw new Mistake(
      `@Returns on @Sse() takes only the type of each event's data.`,
      'Remove its options "status", "stream" and "contentType".',
    );
  }
  keepPlan(route, plan);
  route.intercept(Step.Returns, new EventDataInterceptor());
  route.whenEnhanced.push(() => takeOverFromSerializers(route));
}

const settled = new WeakSet<Model>();

/** Reads a handler's classes before the app can ask Swagger for a document, which adds to their fields. */
export function settleReturnedFields(controller: Type, key: string, models: Models): void {
  const declared = policiesOf(controller, key).find(([policy]) => policy === RETURNS)?.[1] ?? [];
  for (const one of inForce(declared as Array<Declared<Written>>)) {
    for (const each of classesIn(modelOf(one, models), settled)) {
      settled.add(each);
    }
  }
}

function takeOverFromSerializers(route: RoutePlan): void {
  const serializers = outerInterceptorsOf(route).filter(isStockSerializer);
  for (const each of serializers) passOverShaped(each, route);
  const lost = serializerOptionsOf(serializers, route.origin.controller, route.handler).filter(
    (name) => CHOOSE_FIELDS.includes(name),
  );
  if (serializers.length > 0 && lost.length > 0) {
    route.warnings.push(
      `@Returns alone says what is sent, so the serializer's ${lost.join(' and ')} will not apply. Use @Exclude(), or the option "groups" of @Returns.`,
    );
  }
}

/**
 * Sends only what a class declares, or a schema's output, and shows that in OpenAPI. Stack one for each status.
 * @example @Returns(User, { errors: [404] }) @Returns(Job, { status: 202 })
 */
export function Returns<
  const Sent extends ReturnsType,
  const Options extends ReturnsOptions = object,
>(
  type: Sent,
  options?: Options & Record<Exclude<keyof Options, keyof ReturnsOptions>, never>,
): ReturnsDecorator<Sent, Options> {
  return declare(RETURNS, [type, options]) as ReturnsDecorator<Sent, Options>;
}
