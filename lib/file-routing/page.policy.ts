// The checks and the guard that every handler of a page gets.
import { type CanActivate, type ExecutionContext, NotFoundException } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import type { RoutePlan } from '../core/model/route-plan.js';
import type { Policy } from '../core/model/policy.js';
import { BODY_IS_VALIDATED } from '../core/model/seams.js';
import { Step } from '../core/model/step.js';
import { Exchange } from '../core/request/exchange.js';
import { argumentsOf, RouteParamtypes } from '../platform/nest/nest-arguments.js';
import { hasPipes } from '../platform/nest/nest-pipes.js';
import { Mistake } from '../util/mistake.js';
import { FileRouter } from './file-router.js';
import { segmentsOfPattern } from './segments.js';

/** What each handler of a page gets beyond its own declarations. */
export const PAGE: Policy<true> = {
  name: 'A page',
  step: Step.Page,
  onRoute(route) {
    checkParameters(route);
    warnOfNestImports(route);
    const segments = segmentsOfPattern(route.origin.paths[0]);
    const rest = segments.find(({ kind }) => kind === 'rest');
    if (rest && rest !== segments.at(-1)) {
      throw new Mistake('its path goes on after a catch-all.', 'Move the handler to another page.');
    }
    if (segments.some(({ kind }) => kind !== 'text')) {
      const names = segments.flatMap(({ kind, name }) => (kind === 'param' ? name : []));
      route.entry.unshift(new DynamicUrlGuard(route.origin.app.get(FileRouter), names, rest?.name));
    }
  },
};

/** Makes the three routers agree on a URL with parameters. */
class DynamicUrlGuard implements CanActivate {
  constructor(
    private readonly router: FileRouter,
    private readonly names: readonly string[],
    private readonly rest?: string,
  ) {}

  canActivate(context: ExecutionContext): boolean {
    const { request, response, method, path, params } = Exchange.of(context);
    // Fastify's router lets a parameter be empty, and older adapters pass that on.
    if (this.names.some((name) => params[name] === '')) {
      throw new NotFoundException(`Cannot ${method} ${path}`);
    }
    // A router falls back to users/[id] for a method that users/me lacks.
    this.router.checkMethod(request, response);
    if (!this.rest) return true;
    params[this.rest] = [params[this.rest] ?? params['*']].flat().join('/');
    delete params['*'];
    if (!params[this.rest]) throw new NotFoundException(`Cannot ${method} ${path}`);
    return true;
  }
}

function checkParameters({ handler, origin, paramNames }: RoutePlan): void {
  const filled = argumentsOf(origin.controller, origin.key);
  for (let index = 0; index < handler.length; index++) {
    if (filled.some((argument) => argument.index === index)) continue;
    throw new Mistake(
      `nothing would fill its parameter at place ${index + 1}.`,
      `Add a decorator such as @Path('id'), @Query('q'), @Body() or @Ctx().`,
    );
  }
  for (const { type, data } of filled) {
    if (type !== RouteParamtypes.PARAM || typeof data !== 'string' || paramNames.includes(data)) {
      continue;
    }
    throw new Mistake(
      `the URL ${origin.paths[0]} has no path parameter "${data}".`,
      'Use the name of a folder in brackets, such as "id" for the folder [id].',
    );
  }
}

function warnOfNestImports(route: RoutePlan): void {
  const { app, module, controller, key } = route.origin;
  const bare = argumentsOf(controller, key).find(
    ({ type, pipes, schema }) =>
      !pipes?.length &&
      !schema &&
      (type === RouteParamtypes.QUERY ||
        (type === RouteParamtypes.BODY && !route.get(BODY_IS_VALIDATED))),
  );
  if (!bare) return;
  if (hasPipes({ config: app.get(ApplicationConfig), module, controller, key }, bare.index)) return;
  const name = bare.type === RouteParamtypes.BODY ? 'Body' : 'Query';
  route.warnings.push(
    `its @${name} is Nest's and has no pipe, so nothing is checked. Import ${name} from 'nestjs-reroute'.`,
  );
}
