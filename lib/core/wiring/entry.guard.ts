import {
  type CanActivate,
  type ExecutionContext,
  Injectable,
  Optional,
  type Type,
} from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { enhancerIn } from '../../platform/nest-enhancers.js';
import { methodNames } from '../../util/classes.js';
import { Mistake } from '../../util/mistake.js';
import { andThen, type Awaitable } from '../../util/values.js';
import { firstDeclaration } from '../model/declaration-registry.js';
import type { Route } from '../model/planned-route.js';
import { Exchange } from '../request/exchange.js';
import { HandlerIndex } from './handler-index.js';

/**
 * Ties a request to its route, and runs the steps that come ahead of the app's guards. It may
 * stand among the global, the class's and the method's guards; the first of them does the work.
 */
@Injectable()
export class EntryGuard implements CanActivate {
  private readonly table: HandlerIndex;

  constructor(modules: ModulesContainer, @Optional() table?: HandlerIndex) {
    if (!table) throw moduleIsMissing(modules);
    this.table = table;
  }

  canActivate(context: ExecutionContext): Awaitable<boolean> {
    const route = context.getType() === 'http' && this.table.find(context);
    if (!route) return true;
    const [request, response] = context.getArgs();
    const exchange = Exchange.open(route.origin.app, request, response);
    if (exchange.route === route) return true;
    exchange.route = route;
    exchange.entered = false;
    return andThen(runEntry(route, context, 0), (allowed) => {
      exchange.entered = true;
      return allowed;
    });
  }
}

function runEntry(route: Route, context: ExecutionContext, index: number): Awaitable<boolean> {
  if (index === route.entry.length) return true;
  const guard = enhancerIn(route.origin.module, route.entry[index]);
  return andThen(
    guard.canActivate(context) as Awaitable<boolean>,
    (allowed) => allowed && runEntry(route, context, index + 1),
  );
}

function moduleIsMissing(modules: ModulesContainer): Mistake {
  const uses = [...modules.values()]
    .flatMap((module) => [...module.controllers.values(), ...module.providers.values()])
    .map(({ metatype }) => metatype as Type | undefined)
    .filter((type): type is Type => type?.prototype !== undefined)
    .flatMap((type) =>
      [...methodNames(type.prototype), undefined].flatMap((key) => {
        const policy = firstDeclaration(type, key)?.policy;
        return policy ? `${type.name}${key ? `.${key}` : ''}: ${policy.name}` : [];
      }),
    );
  return new Mistake(
    `${uses[0] ?? 'A decorator of nestjs-reroute'} needs RerouteModule, which the app lacks.`,
    'Add RerouteModule.forRoot() to the imports of the root module.',
  );
}
