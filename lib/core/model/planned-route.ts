import type { CanActivate, NestInterceptor, Type } from '@nestjs/common';
import type { App } from './app.js';
import type { HttpRequest } from './http.js';
import type { Mount } from './mounts.js';
import {
  type Guard,
  type InstanceWrapper,
  keys,
  type Module,
  writesOwnResponse,
} from './nest-internals.js';
import type { AnyFunction } from './values.js';

/** The fixed order of work. The app's own guards run between `Log` and `Authentication`. */
export enum Step {
  Info,
  Context,
  Inputs,
  Log,
  Authentication,
  Access,
  Limits,
  ErrorHooks,
  Consumes,
  Hooks,
  Cache,
  Evict,
  Timeout,
  Retry,
  Validate,
  Page,
}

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
  readonly module: Module;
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
  /** The host and version that tell it from another handler of the same path. */
  readonly variant: string;
}

/** One handler in one app. Each policy adds its part at start-up, and requests only read it. */
export class Route {
  readonly inputs: NamedInput[] = [];
  /** Guards that run ahead of the app's own. */
  readonly entry: Guard[] = [];
  // Indexed by step.
  readonly guards: Guard[] = [];
  readonly interceptors: NestInterceptor[] = [];
  readonly plans: unknown[] = [];
  readonly warnings: string[] = [];
  /** Work that needs the app's instances, and the route's enhancers in their final order. */
  readonly whenEquipped: Array<() => void> = [];
  needsUser = false;
  /** Whether a declaration of ours decides what body it takes. */
  readsBody = false;
  /** Whether an `afterRequest` hook gets the body. */
  hasAfterHook = false;

  constructor(readonly origin: RouteOrigin) {}

  get handler(): AnyFunction {
    return this.origin.controller.prototype[this.origin.key];
  }

  /** Its layouts, outermost first, and then its controller. */
  get owners(): InstanceWrapper[] {
    const { module, wrapper, mount } = this.origin;
    return [...(mount?.layouts ?? []).map((layout) => module.getProviderByKey(layout)), wrapper];
  }

  get isEventStream(): boolean {
    return Reflect.hasMetadata(keys.SSE_METADATA, this.handler);
  }

  /** Whether what the handler returns is the body, and not events or nothing. */
  get returnsBody(): boolean {
    return !this.isEventStream && !writesOwnResponse(this.origin.controller, this.origin.key);
  }

  /** Whether anything of ours runs on its requests. */
  get needsExchange(): boolean {
    const { entry, guards, interceptors, plans } = this;
    return Boolean(
      entry.length + guards.length + interceptors.length ||
      plans[Step.Context] ||
      plans[Step.Inputs],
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

  guard(step: Step, guard: Type<CanActivate> | CanActivate, plan?: unknown): void {
    this.guards[step] = guard;
    this.plans[step] = plan;
  }

  intercept(step: Step, interceptor: NestInterceptor, plan?: unknown): void {
    this.interceptors[step] = interceptor;
    this.plans[step] = plan;
  }
}
