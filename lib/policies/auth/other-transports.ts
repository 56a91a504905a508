// Supports callers and errors in GraphQL resolvers and WebSocket gateways.
import {
  type ArgumentsHost,
  Catch,
  type ExceptionFilter,
  type ExecutionContext,
  Injectable,
} from '@nestjs/common';
import {
  ApplicationConfig,
  ExternalContextCreator,
  HttpAdapterHost,
  ModulesContainer,
} from '@nestjs/core';
import { isObservable, Observable } from 'rxjs';
import { App } from '../../core/model/app.js';
import { activePolicies } from '../../core/model/declaration-registry.js';
import { Auth } from '../../core/request/authentication.js';
import { Exchange } from '../../core/request/exchange.js';
import { Faults } from '../../core/request/faults.js';
import { ApiException } from '../../errors/api.exception.js';
import { isInjected, providersOf } from '../../platform/nest/nest-container.js';
import {
  addLastGatewayFilter,
  aroundMessages,
  handshakeOf,
  isGateway,
  sendException,
} from '../../platform/transports/gateways.js';
import {
  aroundResolvers,
  bindFieldResolvers,
  type ResolverCall,
  resolverCallOf,
  separateContexts,
} from '../../platform/transports/graphql.js';
import { type Handshake, requestFrom } from '../../platform/transports/handshake.js';
import { attempt } from '../../util/attempt.js';
import { andThen, isPromise } from '../../util/values.js';
import { CurrentRequest } from './current-request.js';
import { RerouteAuth } from './reroute-auth.js';

/** The app behind a socket or a resolver's context, for code that Nest gives no more than those. */
const apps = new WeakMap<object, App>();

/** Runs resolvers and gateways as their callers, and gives our errors the shape of each transport. */
@Injectable()
export class OtherTransports {
  private injectsAuth?: boolean;
  /** By the context of an operation that came over a socket. */
  private readonly onSockets = new WeakMap<object, { caller: Exchange; execution: unknown }>();

  constructor(
    private readonly app: App,
    private readonly current: CurrentRequest,
    private readonly modules: ModulesContainer,
    private readonly host: HttpAdapterHost,
    config: ApplicationConfig,
    creator: ExternalContextCreator,
  ) {
    aroundResolvers(creator, (args, resolve) => this.runResolver(args, resolve));
    aroundMessages(config, (client, handle) => this.runMessage(client, handle));
    for (const { metatype, token } of providersOf(modules)) {
      for (const type of new Set([metatype, token])) {
        if (isGateway(type)) addLastGatewayFilter(type, GATEWAY_FILTER);
      }
    }
  }

  /** Call it once the passes have run, and before routes and resolvers are bound. */
  prepare(): void {
    if (this.followsCallers) {
      this.current.track(this.host.httpAdapter);
      separateContexts(this.modules);
    }
    bindFieldResolvers(
      this.modules,
      (type, key) => this.followsCallers || activePolicies(type, key).length > 0,
    );
  }

  /** Whether anything in the app asks who is calling. */
  private get followsCallers(): boolean {
    return this.app.followsCallers || (this.injectsAuth ??= isInjected(this.modules, RerouteAuth));
  }

  private runMessage(client: object, handle: () => unknown): unknown {
    apps.set(client, this.app);
    if (!this.followsCallers) return handle();
    const caller = this.callerFrom(handshakeOf(client));
    // Nest subscribes to a handler's observable after the handler has returned.
    return andThen(this.current.run(caller, handle), (result) =>
      isObservable(result)
        ? new Observable((observer) => this.current.run(caller, () => result.subscribe(observer)))
        : result,
    );
  }

  private runResolver(args: unknown[], resolve: () => unknown): unknown {
    const call = this.followsCallers
      ? resolverCallOf(args, (request) => Boolean(Exchange.ofRequest(request)))
      : undefined;
    const caller = call && this.callerOf(call);
    const result = caller ? this.current.run(caller, resolve) : resolve();
    return isPromise(result) ? result.then(undefined, throwForGraphQl) : result;
  }

  /** Undefined if its context shows no request. The HTTP request around the call is then the caller. */
  private callerOf(call: ResolverCall): Exchange | undefined {
    const { context, requests, handshake, isRoot, execution } = call;
    apps.set(context, this.app);
    if (!handshake) return requests.map((request) => Exchange.ofRequest(request)).find(Boolean);
    // A socket may keep one context for all its operations, and each is checked afresh.
    const known = this.onSockets.get(context);
    if (known && (!isRoot || (execution && known.execution === execution))) return known.caller;
    const caller = this.callerFrom(handshake);
    this.onSockets.set(context, { caller, execution });
    return caller;
  }

  private callerFrom(handshake: Handshake): Exchange {
    const keyHeaders = this.app
      .get(Auth)
      .authenticators.flatMap(({ apiKeyHeader }) => apiKeyHeader?.toLowerCase() ?? []);
    return Exchange.withoutResponse(
      this.app,
      requestFrom(handshake, ['authorization', ...keyHeaders], this.host.httpAdapter),
    );
  }
}

/** The caller of a resolver or a gateway's handler, for a parameter decorator. */
export function callerIn(context: ExecutionContext): Exchange | undefined {
  const args = context.getArgs();
  return apps.get(context.getType() === 'ws' ? args[0] : args.at(-2))?.get(CurrentRequest).exchange;
}

function retryAfterOf({ headers }: ApiException): number | undefined {
  const [, value] =
    Object.entries(headers).find(([name]) => name.toLowerCase() === 'retry-after') ?? [];
  return Number(value) >= 0 ? Number(value) : undefined;
}

/** Apollo's driver would give an `HttpException` a code of its own, and Mercurius would take its status for the response. */
function throwForGraphQl(error: unknown): never {
  if (!attempt(() => error instanceof ApiException, false)) throw error;
  const exception = error as ApiException;
  const retryAfter = retryAfterOf(exception);
  const extensions = {
    code: exception.code,
    httpStatus: exception.getStatus(),
    ...(retryAfter !== undefined && { retryAfter }),
  };
  throw Object.assign(new Error(exception.detail, { cause: error }), { extensions });
}

@Catch(ApiException)
class GatewayFilter implements ExceptionFilter {
  catch(error: ApiException, host: ArgumentsHost): void {
    const client: object = host.switchToWs().getClient();
    const statusCode = error.getStatus();
    if (statusCode >= 500) {
      apps.get(client)?.get(Faults).inBackground('A message to a gateway failed', error);
    }
    sendException(client, {
      status: 'error',
      code: error.code,
      statusCode,
      message: error.detail,
      retryAfter: retryAfterOf(error),
    });
  }
}

const GATEWAY_FILTER = new GatewayFilter();
