import { type ExecutionContext, Injectable } from '@nestjs/common';
import type { RoutePlan } from '../model/route-plan.js';
import { markOn } from './handler-mark.js';

/** The routes of one app, by controller and handler. A class in two modules has two for each. */
@Injectable()
export class HandlerIndex {
  readonly routes: RoutePlan[] = [];
  private readonly byController = new Map<object, Map<unknown, RoutePlan[]>>();

  add(route: RoutePlan): void {
    const { controller, key, wrapper } = route.origin;
    const handlers = this.byController.get(controller) ?? new Map<unknown, RoutePlan[]>();
    const mounted = [...(handlers.get(key) ?? []), route];
    this.byController.set(controller, handlers.set(key, mounted).set(route.handler, mounted));
    if (wrapper.instance) handlers.set(wrapper.instance[key], mounted);
    this.routes.push(route);
  }

  routesOf(controller: object, key: string): readonly RoutePlan[] | undefined {
    return this.byController.get(controller)?.get(key);
  }

  find(context: ExecutionContext): readonly RoutePlan[] | undefined {
    const handlers = this.byController.get(context.getClass());
    const handler = context.getHandler();
    return handlers?.get(handler) ?? handlers?.get(markOn(handler));
  }
}
