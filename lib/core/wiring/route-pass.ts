// The start-up step that builds the `RoutePlan` of every HTTP handler.
import { Injectable } from '@nestjs/common';
import {
  ApplicationConfig,
  ExternalContextCreator,
  ModuleRef,
  ModulesContainer,
} from '@nestjs/core';
import { argumentsOf, RouteParamtypes } from '../../platform/nest/nest-arguments.js';
import { type AppModule, moduleOf, refOf } from '../../platform/nest/nest-container.js';
import {
  addFirstGlobalGuard,
  enhanceExternalCalls,
  enhancerIn,
  type Guard,
  hasGlobalGuards,
} from '../../platform/nest/nest-enhancers.js';
import { at, mapAll, runAll } from '../../util/mistake.js';
import { AppDefaults } from '../model/app-defaults.js';
import { App } from '../model/app.js';
import { policiesOf } from '../model/declaration-registry.js';
import { Log } from '../model/log.js';
import { type NamedInput, RoutePlan } from '../model/route-plan.js';
import { Step } from '../model/step.js';
import { AuthenticationGuard } from '../request/authentication.js';
import { checkNotCopied } from './copied-handlers.js';
import { EntryGuard } from './entry.guard.js';
import { appGuardsOn, enhance, enhanceInApp } from './enhance-handler.js';
import { findHandlers, type FoundHandler } from './find-handlers.js';
import { HandlerIndex } from './handler-index.js';
import { hasRegisteredGuards } from './policy-decorator.js';

/**
 * The one pass before routing. Nest joins global, class and method enhancers as it finds them,
 * so decorators alone cannot give a fixed order.
 */
@Injectable()
export class RoutePass {
  private done = false;
  private home?: AppModule;

  constructor(
    private readonly app: App,
    private readonly table: HandlerIndex,
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
    private readonly log: Log,
    private readonly defaults: AppDefaults,
    private readonly own: ModuleRef,
    external: ExternalContextCreator,
  ) {
    enhanceExternalCalls(external, modules, hasRegisteredGuards);
  }

  /** Checks every handler and prepares its work, without touching the app. */
  plan(): RoutePlan[] {
    return mapAll(this.findAll(), (found) => at(found.label, () => this.planRoute(found)));
  }

  /** Plans the routes and puts their enhancers in order. `finish` gets each. Later calls change nothing. */
  run(finish?: (route: RoutePlan) => void): readonly RoutePlan[] {
    if (this.done) return this.table.routes;
    const routes = mapAll(this.findAll(), (found) =>
      at(found.label, () => this.enhanceRoute(found, finish)),
    );
    for (const route of routes) {
      for (const warning of route.warnings) this.log.warn(`${route.origin.label}: ${warning}`);
      this.table.add(route);
    }
    // A class is shared between apps, so it cannot hold the steps that one app's defaults add
    // before its guards.
    const isPreceded = ({ origin: { controller } }: RoutePlan): boolean =>
      hasGlobalGuards(this.config) ||
      (this.defaults.for(controller).length > 0 && appGuardsOn(controller).length > 0);
    if (routes.some((route) => route.entry.length > 0 && isPreceded(route))) {
      addFirstGlobalGuard(this.config, new EntryGuard(this.modules, this.app, this.table));
    }
    this.done = true;
    return routes;
  }

  /** A wrong default is reported once, and not for every route. */
  private findAll(): FoundHandler[] {
    const all = [...findHandlers(this.modules, this.config)];
    const some = all.find(({ controller }) => this.defaults.for(controller).length > 0);
    if (some) {
      at('defaults', () =>
        this.planRoute(some, policiesOf(Object, '', [], this.defaults.for(some.controller))),
      );
    }
    return all;
  }

  private enhanceRoute(found: FoundHandler, finish?: (route: RoutePlan) => void): RoutePlan {
    const { controller, key, mount, module } = found;
    const route = this.planRoute(found);
    const hasDefaults = this.defaults.for(controller).length > 0;
    if (hasRegisteredGuards(controller)) {
      enhance(
        hasDefaults ? this.planRoute(found, policiesOf(controller, key, mount?.layouts)) : route,
      );
    }
    const built = (guard: Guard): Guard =>
      enhancerIn(module, guard) ??
      enhancerIn((this.home ??= moduleOf(this.modules, this.own)), guard);
    route.entry.splice(0, Infinity, ...route.entry.map(built));
    if (hasDefaults && route.needsExchange) {
      enhanceInApp(
        route,
        new EntryGuard(this.modules, this.app, this.table, refOf(module)),
        route.guards.flat().map(built),
      );
    }
    runAll(...route.whenEnhanced, () => finish?.(route));
    return route;
  }

  private planRoute(
    found: FoundHandler,
    inForce = policiesOf(
      found.controller,
      found.key,
      found.mount?.layouts,
      this.defaults.for(found.controller),
    ),
  ): RoutePlan {
    const route = new RoutePlan({ ...found, app: this.app });
    checkNotCopied(route);
    route.inputs.push(...nestInputs(found));
    mapAll(inForce, ([policy, declared]) => {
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
