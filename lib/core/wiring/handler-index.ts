import { type ExecutionContext, Injectable } from '@nestjs/common';
import type { Route } from '../model/planned-route.js';
import { markOn } from './handler-mark.js';

/** The routes of one app, by controller and handler. A class in two modules has two for each. */
@Injectable()
export class HandlerIndex {
  readonly routes: Route[] = [];
  private readonly byController = new Map<object, Map<unknown, Route[]>>();

  add(route: Route): void {
    const { controller, key, wrapper } = route.origin;
    const handlers = this.byController.get(controller) ?? new Map<unknown, Route[]>();
    const mounted = [...(handlers.get(key) ?? []), route];
    this.byController.set(controller, handlers.set(key, mounted).set(route.handler, mounted));
    if (wrapper.instance) handlers.set(wrapper.instance[key], mounted);
    this.routes.push(route);
  }

  routesOf(controller: object, key: string): readonly Route[] | undefined {
    return this.byController.get(controller)?.get(key);
  }

  find(context: ExecutionContext): readonly Route[] | undefined {
    const handlers = this.byController.get(context.getClass());
    const handler = context.getHandler();
    return handlers?.get(handler) ?? handlers?.get(markOn(handler));
  }
}
