import { Injectable } from '@nestjs/common';
import { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { argumentsOf, RouteParamtypes } from '../../platform/nest/nest-arguments.js';
import { addFirstGlobalGuard, hasGlobalGuards } from '../../platform/nest/nest-enhancers.js';
import { at, mapAll, runAll } from '../../util/mistake.js';
import { App } from '../model/app.js';
import { policiesOf } from '../model/declaration-registry.js';
import { Log } from '../model/log.js';
import { type NamedInput, Route } from '../model/planned-route.js';
import { Step } from '../model/step.js';
import { AuthenticationGuard } from '../request/authentication.js';
import { EntryGuard } from './entry.guard.js';
import { equip } from './equip-handler.js';
import { findHandlers, type FoundHandler } from './find-handlers.js';
import { HandlerIndex } from './handler-index.js';
import { isEnlisted } from './policy-decorator.js';

/**
 * The one pass before routing. Nest joins global, class and method enhancers as it finds them,
 * so decorators alone cannot give a fixed order.
 */
@Injectable()
export class RoutePass {
  private done = false;

  constructor(
    private readonly app: App,
    private readonly table: HandlerIndex,
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
    private readonly log: Log,
  ) {}

  /** Checks every handler and prepares its work, without touching the app. */
  plan(): Route[] {
    return mapAll(findHandlers(this.modules, this.config), (found) =>
      at(found.label, () => this.planRoute(found)),
    );
  }

  /** Plans the routes and puts their enhancers in order. Later calls change nothing. */
  run(): readonly Route[] {
    if (this.done) return this.table.routes;
    const routes = mapAll(findHandlers(this.modules, this.config), (found) =>
      at(found.label, () => {
        const route = this.planRoute(found);
        if (isEnlisted(found.controller)) equip(route);
        runAll(...route.whenEquipped);
        return route;
      }),
    );
    for (const route of routes) {
      for (const warning of route.warnings) this.log.warn(`${route.origin.label}: ${warning}`);
      this.table.add(route);
    }
    if (hasGlobalGuards(this.config) && routes.some(({ entry }) => entry.length > 0)) {
      addFirstGlobalGuard(this.config, new EntryGuard(this.modules, this.app, this.table));
    }
    this.done = true;
    return routes;
  }

  private planRoute(found: FoundHandler): Route {
    const route = new Route({ ...found, app: this.app });
    route.inputs.push(...nestInputs(found));
    mapAll(policiesOf(found.controller, found.key, found.mount?.layouts), ([policy, declared]) => {
      if (declared.length === 0) return;
      route.isDeclared = true;
      policy.onRoute(route, declared);
    });
    if (route.needsUser) {
      route.guard(Step.Authentication, new AuthenticationGuard());
    }
    return route;
  }
}

/** The values that a handler names with Nest's own decorators. */
function nestInputs({ controller, key }: FoundHandler): NamedInput[] {
  return argumentsOf(controller, key).flatMap(({ type, data: name }): NamedInput[] => {
    if (typeof name !== 'string') return [];
    switch (type) {
      case RouteParamtypes.QUERY:
        return [{ source: 'query', name, read: ({ query }) => query?.[name] }];
      case RouteParamtypes.HEADERS:
        return [{ source: 'header', name, read: ({ headers }) => headers[name.toLowerCase()] }];
      case RouteParamtypes.COOKIES:
      case RouteParamtypes.SIGNED_COOKIES:
        return [{ source: 'cookie', name, read: ({ headers }) => headers.cookie }];
      default:
        return [];
    }
  });
}
