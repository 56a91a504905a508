import { Injectable, type Type } from '@nestjs/common';
import { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { App } from './app.js';
import { AuthenticationGuard } from './authentication.js';
import { policiesOf } from './declarations.js';
import { isEnlisted } from './declare.js';
import { EntryGuard } from './entry.guard.js';
import { defineMethod, twin } from './functions.js';
import { Log } from './log.js';
import { at, Mistake } from './mistake.js';
import {
  addFirstGlobalGuard,
  argumentsOf,
  type Guard,
  hasGlobalGuards,
  keys,
  listUnder,
  RouteParamtypes,
} from './nest-internals.js';
import { ReplyInterceptor } from './reply.js';
import { type NamedInput, Route, Step } from './route.js';
import { findHandlers, type FoundHandler } from './route-scan.js';
import { RouteTable } from './route-table.js';
import { Settings } from './settings.js';
import type { AnyFunction } from './values.js';

/** Handlers that carry our enhancers: the class that each was made for, and what it calls. */
const equipped = new WeakMap<AnyFunction, { controller: Type; original: AnyFunction }>();

/**
 * The one pass before routing. Nest joins global, class and method enhancers as it finds them,
 * so decorators alone cannot give a fixed order.
 */
@Injectable()
export class RoutePass {
  private done = false;

  constructor(
    private readonly app: App,
    private readonly table: RouteTable,
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
    private readonly settings: Settings,
    private readonly log: Log,
  ) {}

  /** Checks every handler and prepares its work, without touching the app. */
  plan(): Route[] {
    return [...findHandlers(this.modules, this.config)].map((found) =>
      at(found.label, () => this.planRoute(found)),
    );
  }

  /** Plans the routes and puts their enhancers in order. Later calls change nothing. */
  run(): readonly Route[] {
    if (this.done) return this.table.routes;
    const routes = this.plan();
    for (const route of routes) {
      if (isEnlisted(route.origin.controller)) at(route.origin.label, () => equip(route));
      for (const finish of route.whenEquipped) finish();
      for (const warning of route.warnings) this.log.warn(`${route.origin.label}: ${warning}`);
      this.table.add(route);
    }
    if (hasGlobalGuards(this.config) && routes.some(({ entry }) => entry.length > 0)) {
      addFirstGlobalGuard(this.config, new EntryGuard(this.modules, this.table));
    }
    this.done = true;
    return routes;
  }

  private planRoute(found: FoundHandler): Route {
    const route = new Route({ ...found, app: this.app });
    route.inputs.push(...nestInputs(found));
    for (const [policy, declared] of policiesOf(found.controller, found.key)) {
      if (declared.length > 0) policy.onRoute(route, declared);
    }
    if (route.needsUser) {
      route.guard(Step.Authentication, new AuthenticationGuard(), this.settings.auth);
    }
    if (route.plans.length > 0 && route.returnsBody) {
      route.intercept(Step.Reply, new ReplyInterceptor());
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

/**
 * Writes a route's enhancers where Nest reads them. Classes are shared by all apps of a process,
 * so what is written depends on the declarations alone, and never on an app's options.
 */
function equip(route: Route): void {
  const { controller, key, module } = route.origin;
  const known = equipped.get(route.handler);
  const inheritsEnhancers = known !== undefined && known.controller !== controller;
  if (route.plans.length === 0 && !inheritsEnhancers) return;

  const { instance } = module.controllers.get(controller) ?? {};
  if (instance && Object.hasOwn(instance, key)) {
    throw new Mistake(
      'the instance replaces this handler, so Nest would run it without its policies.',
      `Remove the assignment to this.${key}.`,
    );
  }
  if (known && !inheritsEnhancers) return;

  // A function of its own, since a sibling class may inherit the same one under other policies.
  const original = known?.original ?? route.handler;
  const handler = twin(original);
  defineMethod(controller.prototype, key, handler);
  equipped.set(handler, { controller, original });
  if (route.plans.length === 0) return;

  const guards = [...listUnder(keys.GUARDS_METADATA, original), ...route.guards.flat()];
  Reflect.defineMetadata(keys.GUARDS_METADATA, [EntryGuard, ...guards], handler);
  const interceptors = listUnder(keys.INTERCEPTORS_METADATA, original);
  const ours = route.interceptors.flat();
  Reflect.defineMetadata(keys.INTERCEPTORS_METADATA, [...interceptors, ...ours], handler);

  const classGuards = listUnder<Guard>(keys.GUARDS_METADATA, controller);
  if (route.entry.length > 0 && classGuards.length > 0 && classGuards[0] !== EntryGuard) {
    Reflect.defineMetadata(keys.GUARDS_METADATA, [EntryGuard, ...classGuards], controller);
  }
}
