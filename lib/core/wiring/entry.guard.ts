// The first guard on a route, which connects each request to its `RoutePlan`.
import {
  type CanActivate,
  type ExecutionContext,
  Injectable,
  Optional,
  type Type,
} from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';
import { matchedPattern } from '../../platform/http/adapter-routing.js';
import { type HttpRequest, type HttpResponse, isResponse } from '../../platform/http/http.js';
import { refOf } from '../../platform/nest/nest-container.js';
import { methodNames } from '../../util/classes.js';
import { Mistake } from '../../util/mistake.js';
import { type Awaitable, isPromise } from '../../util/values.js';
import { App } from '../model/app.js';
import { firstDeclaration } from '../model/declaration-registry.js';
import { Log } from '../model/log.js';
import type { RoutePlan } from '../model/route-plan.js';
import { Exchange } from '../request/exchange.js';
import { HandlerIndex } from './handler-index.js';
import { reasonToDeny } from './unplanned-call.js';

/**
 * Connects a request to its route, and runs the steps that come before the app's guards. It may be
 * a global, class and method guard at once, and only the first copy does the work. The decorator of
 * an access policy attaches it, so it also sees calls that have no `RoutePlan`.
 */
@Injectable()
export class EntryGuard implements CanActivate {
  private readonly table: HandlerIndex;

  /** `module` is where Nest made it. The global one has none. */
  constructor(
    modules: ModulesContainer,
    @Optional() private readonly app: App,
    @Optional() table?: HandlerIndex,
    private readonly module?: ModuleRef,
  ) {
    if (!table) throw moduleIsMissing(modules);
    this.table = table;
  }

  canActivate(context: ExecutionContext): Awaitable<boolean> {
    const request: HttpRequest = context.getArgByIndex(0);
    const response: HttpResponse = context.getArgByIndex(1);
    // Nest's external context also has the type `http`, whatever its arguments are.
    const mounted =
      context.getType() === 'http' && isResponse(response) && this.table.find(context);
    if (!mounted) return this.admitsUnplanned(context);
    const route = mounted.length === 1 ? mounted[0] : this.pick(mounted, request);
    if (!route?.needsExchange) return true;
    const exchange = Exchange.open(route.origin.app, request, response);
    if (exchange.route === route) return true;
    exchange.route = route;
    exchange.entered = false;
    const verdict = runEntry(route, context, 0);
    if (typeof verdict === 'boolean') return (exchange.entered = verdict);
    return verdict.then((allowed) => {
      exchange.entered = true;
      return allowed;
    });
  }

  /** Where the global guard cannot tell the mounts apart, it leaves that to the module's. */
  private pick(mounted: readonly RoutePlan[], request: HttpRequest): RoutePlan | undefined {
    const pattern = matchedPattern(request);
    const fitting = mounted.filter(({ origin }) =>
      this.module ? refOf(origin.module) === this.module : origin.paths.includes(pattern!),
    );
    return fitting.length === 1 ? fitting[0] : undefined;
  }

  private admitsUnplanned(context: ExecutionContext): boolean {
    const reason = reasonToDeny(context);
    if (reason) this.app.get(Log).errorOnce(reason);
    return !reason;
  }
}

function runEntry(route: RoutePlan, context: ExecutionContext, index: number): Awaitable<boolean> {
  if (index === route.entry.length) return true;
  const guard = route.entry[index] as CanActivate;
  const verdict = guard.canActivate(context) as Awaitable<boolean>;
  if (!isPromise(verdict)) return Boolean(verdict) && runEntry(route, context, index + 1);
  return Promise.resolve(verdict).then((allowed) => allowed && runEntry(route, context, index + 1));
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
