import { type ExecutionContext, Injectable } from '@nestjs/common';
import type { Route } from '../model/planned-route.js';

/** The routes of one app, by controller and handler. */
@Injectable()
export class HandlerIndex {
  readonly routes: Route[] = [];
  private readonly byController = new Map<object, Map<object, Route>>();

  add(route: Route): void {
    const { controller } = route.origin;
    const handlers = this.byController.get(controller) ?? new Map<object, Route>();
    this.byController.set(controller, handlers.set(route.handler, route));
    this.routes.push(route);
  }

  find(context: ExecutionContext): Route | undefined {
    return this.byController.get(context.getClass())?.get(context.getHandler());
  }
}
