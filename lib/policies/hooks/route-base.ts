import type { Type } from '@nestjs/common';
import type { RoutePlan } from '../../core/model/route-plan.js';
import type { Policy } from '../../core/model/policy.js';
import { RESULT_IS_READ } from '../../core/model/seams.js';
import { Step } from '../../core/model/step.js';
import type { RequestContext } from '../../core/request/request-context.js';
import { skipStockCaches } from '../../core/wiring/outer-interceptors.js';
import { declare } from '../../core/wiring/policy-decorator.js';
import type { HttpRequest } from '../../platform/http/http.js';
import { type InstanceWrapper, isSingleton, refOf } from '../../platform/nest/nest-container.js';
import { hasEnhancers } from '../../platform/nest/nest-enhancers.js';
import { classChain } from '../../util/classes.js';
import { Mistake } from '../../util/mistake.js';
import type { Awaitable } from '../../util/values.js';
import {
  ErrorHooksInterceptor,
  HOOK_PLAN,
  type HookPlan,
  type Hooks,
  HooksInterceptor,
} from './hooks.interceptor.js';

export const HOOK_NAMES = ['beforeRequest', 'afterRequest', 'onError'] as const;
export const VERBS = ['head', 'get', 'post', 'put', 'patch', 'delete', 'options'];

const HOOKS: Policy<true> = {
  name: 'RouteBase',
  step: Step.Hooks,
  makesRouteClass: true,
  isAccessPolicy: ({ prototype }) => prototype.beforeRequest !== undefined,
  onInstance(instance) {
    const field = HOOK_NAMES.find(
      (name) =>
        Object.hasOwn(instance, name) &&
        Reflect.get(instance, name) &&
        !Object.getPrototypeOf(instance)[name],
    );
    if (field) throw hookAsField(instance.constructor.name, field);
  },
  onRoute(route) {
    const { owners } = route;
    const having = (hook: keyof Hooks): HookPlan[keyof Hooks] =>
      owners.filter((owner) => hookOf(owner, hook)).map((owner) => finderOf(route, owner));
    const plan: HookPlan = {
      beforeRequest: having('beforeRequest'),
      // An event stream, or a response written by hand, has no body to change.
      afterRequest: route.returnsBody ? having('afterRequest').toReversed() : [],
      onError: having('onError').toReversed(),
    };
    route.set(HOOK_PLAN, plan);
    if (plan.afterRequest.length > 0) route.set(RESULT_IS_READ, true);
    route.needsUser ||= HOOK_NAMES.some((hook) => plan[hook].length > 0);
    if (plan.onError.length > 0) {
      route.intercept(Step.ErrorHooks, new ErrorHooksInterceptor());
    }
    if (plan.beforeRequest.length > 0 || plan.afterRequest.length > 0) {
      route.intercept(Step.Hooks, new HooksInterceptor());
    }
    route.whenEnhanced.push(() => owners.forEach(checkHooks));
    if (plan.beforeRequest.length > 0) route.whenEnhanced.push(() => skipStockCaches(route));
  },
};

function hookOf({ token, metatype }: InstanceWrapper, hook: string): object | undefined {
  // A test may have overridden a layout, and its token is still the class.
  return ((typeof token === 'function' ? token : metatype) as Type).prototype[hook];
}

function finderOf(
  route: RoutePlan,
  owner: InstanceWrapper,
): (request: HttpRequest) => Awaitable<Hooks> {
  const { app, module } = route.origin;
  return (request) =>
    isSingleton(owner)
      ? owner.instance
      : app.resolve(owner.token as Type<Hooks>, request, refOf(module));
}

function hookAsField(owner: string, field: string): Mistake {
  return new Mistake(
    `${owner} has ${field} as a field, which would never be called.`,
    `Write it as a method: ${field}() { … }.`,
  );
}

/** Refuses the ways to write a hook that would leave it, or its guard, without effect. */
function checkHooks(owner: InstanceWrapper): void {
  // Before its first request, a request-scoped class has no instance to look at. Its source only gives
  // an early error: `onInstance` checks each instance.
  const source = owner.isDependencyTreeStatic() ? '' : classChain(owner.metatype ?? Object).join();
  const isField = (name: string): boolean =>
    typeof owner.instance?.[name] === 'function' ||
    (!VERBS.includes(name) && new RegExp(`\\b${name}\\s*=(?!=)`).test(source));
  const field = [...HOOK_NAMES, ...VERBS].find((name) => !hookOf(owner, name) && isField(name));
  if (field) throw hookAsField(owner.name, field);
  for (const name of HOOK_NAMES) {
    const hook = hookOf(owner, name);
    if (!hook || !hasEnhancers(hook)) continue;
    throw new Mistake(
      `${owner.name} has one of Nest's enhancers on ${name}, where it never runs.`,
      'Move the guard, interceptor, pipe or filter to the class.',
    );
  }
}

/** The base of pages and layouts. An ordinary controller that extends it gets the hooks too. */
@declare(HOOKS, true)
export abstract class RouteBase {
  /** Groups its operations in OpenAPI. Default: a layout's, or else its first folder. */
  declare readonly tag?: string;

  /** Runs ahead of the cache and the handler. Anything but `undefined` or `null` is the answer. */
  beforeRequest?(context: RequestContext<unknown>): unknown;

  /** Returns the body to send. `undefined` keeps it. */
  afterRequest?(response: unknown, context: RequestContext<unknown>): unknown;

  /** Returns the answer to an error. `undefined` passes the error on. */
  onError?(error: unknown, context: RequestContext<unknown>): unknown;
}
