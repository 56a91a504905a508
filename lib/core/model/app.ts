// Gives policies access to the providers and state of the app that they run in.
import {
  type Abstract,
  type HttpServer,
  Injectable,
  type OnApplicationShutdown,
  type OnModuleDestroy,
  Scope,
  type Type,
} from '@nestjs/common';
import { type ContextId, ContextIdFactory, HttpAdapterHost, ModuleRef } from '@nestjs/core';
import type { HttpRequest } from '../../platform/http/http.js';
import type { Observer } from './observer.js';

export type Token<T = unknown> = Type<T> | Abstract<T> | string | symbol;

/** Lets a policy look up the providers of its app. */
@Injectable()
export class App implements OnModuleDestroy, OnApplicationShutdown {
  /** Set when the app starts, if it has telemetry. */
  observer?: Observer;
  /** Set if the app tracks the current request across provider calls. */
  currentRequest?: () => object | undefined;
  /** Set by a provider's policy that asks who is calling. */
  followsCallers = false;
  /** While it is `closing`, the requests under way are still answered, and no background work starts. */
  state: 'running' | 'closing' | 'closed' = 'running';
  private readonly found = new Map<Token, unknown>();
  private readonly contextIds = new WeakMap<HttpRequest, ContextId>();

  constructor(private readonly moduleRef: ModuleRef) {}

  onModuleDestroy(): void {
    this.state = 'closing';
  }

  onApplicationShutdown(): void {
    this.state = 'closed';
  }

  /** A singleton. Nest's own lookup is too slow for each call. */
  get<T>(token: Token<T>): T {
    if (!this.found.has(token)) this.found.set(token, this.moduleRef.get(token, { strict: false }));
    return this.found.get(token) as T;
  }

  get adapter(): HttpServer {
    return this.get(HttpAdapterHost).httpAdapter;
  }

  /** The instance that serves `request`, from `module` if given and else from anywhere. */
  async resolve<T>(token: Token<T>, request: HttpRequest, module?: ModuleRef): Promise<T> {
    const ref = module ?? this.moduleRef;
    const options = { strict: module !== undefined };
    if (ref.introspect(token as Type<T>).scope === Scope.DEFAULT) return ref.get(token, options);
    return ref.resolve(token, this.contextIdOf(request), options);
  }

  private contextIdOf(request: HttpRequest): ContextId {
    let contextId = this.contextIds.get(request);
    if (!contextId) {
      // Nest attaches a context id to the request only for a request-scoped controller. Otherwise
      // it creates a new id on every call.
      contextId = ContextIdFactory.getByRequest(request);
      this.moduleRef.registerRequestByContextId(request, contextId);
      this.contextIds.set(request, contextId);
    }
    return contextId;
  }
}
