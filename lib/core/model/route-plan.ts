// The `RoutePlan`: what the policies prepare for one handler at start-up.
import type { CanActivate, NestInterceptor, Type } from '@nestjs/common';
import type { HttpRequest } from '../../platform/http/http.js';
import { writesOwnResponse } from '../../platform/nest/nest-arguments.js';
import type { AppModule, InstanceWrapper } from '../../platform/nest/nest-container.js';
import type { Guard } from '../../platform/nest/nest-enhancers.js';
import { redirects, rendersTemplate, sendsEvents } from '../../platform/nest/nest-metadata.js';
import type { AnyFunction } from '../../util/values.js';
import type { App } from './app.js';
import type { Mount } from './page-mount.js';
import { RouteDocs } from './route-docs.js';
import { warnOrRefuse, Settings } from './settings.js';
import { Slots } from './slots.js';
import { Step } from './step.js';

/** A named value of the request that a handler declares. Cache keys and templates read these. */
export interface NamedInput {
  readonly source: string;
  readonly name: string;
  /** The value as the handler gets it, or `INVALID`. */
  readonly read: (request: HttpRequest) => unknown;
  /** The value as it was sent, if that differs. */
  readonly raw?: (request: HttpRequest) => unknown;
}

export const INVALID = Symbol('invalid input');

/** Where Nest found a handler. */
export interface RouteOrigin {
  readonly app: App;
  readonly module: AppModule;
  readonly wrapper: InstanceWrapper;
  readonly controller: Type;
  /** Set for a file route. */
  readonly mount?: Mount;
  readonly key: string;
  /** How messages name the handler. */
  readonly label: string;
  readonly method: string;
  /** Full patterns, with prefix and version. */
  readonly paths: readonly string[];
  /** The host and version that distinguish it from other handlers of the same path. */
  readonly variant: string;
}

/** One handler in one app. Each policy adds its part at start-up, and requests only read it. */
export class RoutePlan extends Slots<'route'> {
  readonly inputs: NamedInput[] = [];
  /** Guards that run before the app's own. The route pass replaces each class with its instance. */
  readonly entry: Guard[] = [];
  // Indexed by step.
  readonly guards: Guard[] = [];
  readonly interceptors: NestInterceptor[] = [];
  readonly docs = new RouteDocs();
  readonly warnings: string[] = [];
  /**
   * Callbacks that run once the app's instances exist and the route's enhancers are in their final
   * order.
   */
  readonly whenEnhanced: Array<() => void> = [];
  needsUser = false;
  /** Whether a declaration of ours reads its body. */
  readsBody = false;
  /** Whether a policy asks `HandlerRuns` when the handler has really ended. */
  watchesHandler = false;
  /** Whether any policy is in force on it. */
  isDeclared = false;
  /** Whether a parameter of ours reads the request. */
  injects = false;

  readonly isEventStream: boolean;
  /** Whether what the handler returns is the body, and not events or nothing. */
  readonly returnsBody: boolean;
  readonly redirects: boolean;
  readonly rendersTemplate: boolean;

  constructor(readonly origin: RouteOrigin) {
    super();
    this.isEventStream = sendsEvents(this.handler);
    this.returnsBody = !this.isEventStream && !writesOwnResponse(origin.controller, origin.key);
    this.redirects = redirects(this.handler);
    this.rendersTemplate = rendersTemplate(this.handler);
  }

  get handler(): AnyFunction {
    return this.origin.controller.prototype[this.origin.key];
  }

  /** Its layouts, outermost first, and then its controller. */
  get owners(): InstanceWrapper[] {
    const { module, wrapper, mount } = this.origin;
    return [...(mount?.layouts ?? []).map((layout) => module.getProviderByKey(layout)), wrapper];
  }

  /** Whether any part of this package runs on the route's requests. */
  get needsExchange(): boolean {
    return (
      this.injects ||
      (this.isDeclared && this.redirects) ||
      this.entry.length + this.guards.length + this.interceptors.length > 0
    );
  }

  /** The names of the path parameters. */
  get paramNames(): string[] {
    const names = this.origin.paths.flatMap((path) =>
      [...path.matchAll(/(?<!\\)[:*](?:"([^"]+)"|([$\p{ID_Continue}]+))|\*$/gu)].map(
        ([star, quoted, plain]) => quoted ?? plain ?? star,
      ),
    );
    return [...new Set(names)];
  }

  /**
   * Warns of a declaration that may leave the route unprotected or send too much. Under `strict` it
   * throws.
   */
  warnOrRefuse(cause: string, fix: string): void {
    this.warnings.push(warnOrRefuse(this.origin.app.get(Settings), cause, fix));
  }

  guard(step: Step, guard: Type<CanActivate> | CanActivate): void {
    this.guards[free(this.guards, step)] = guard;
  }

  intercept(step: Step, interceptor: NestInterceptor): void {
    this.interceptors[free(this.interceptors, step)] = interceptor;
  }
}

function free(taken: readonly unknown[], step: Step): Step {
  if (taken[step]) throw new Error(`Two policies share the step ${Step[step]}. Give each its own.`);
  return step;
}
