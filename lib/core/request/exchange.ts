// The state of one request, which all policies share.
import type { IncomingHttpHeaders } from 'node:http';
import { inspect } from 'node:util';
import type { ExecutionContext } from '@nestjs/common';
import { matchedPattern } from '../../platform/http/adapter-routing.js';
import { clientHasLeft, whenOver } from '../../platform/http/connection.js';
import {
  type HttpRequest,
  type HttpResponse,
  pathOf,
  rawRequest,
  requestOf,
} from '../../platform/http/http.js';
import { noResponse } from '../../platform/transports/handshake.js';
import { Mistake } from '../../util/mistake.js';
import type { App, Token } from '../model/app.js';
import type { Site } from '../model/observer.js';
import type { RoutePlan } from '../model/route-plan.js';
import { OTHERS_WAIT, SETTLE } from '../model/seams.js';
import type { RouteSlot } from '../model/slots.js';
import { Work } from '../model/work.js';
import type { RequestContext, RerouteUser } from './request-context.js';

/** Works like `hiddenField`, but is inlined for speed, because every policy reads it. */
const EXCHANGE = Symbol('nestjs-reroute');

type Carrier = HttpRequest & { [EXCHANGE]?: Exchange };

/** All that we keep about one request. Callbacks get it as their `RequestContext`. */
export class Exchange extends Work implements RequestContext {
  route?: RoutePlan;
  /** Whether the steps ahead of the app's guards are done. */
  entered = false;

  private abortReason?: unknown;
  private isDetached = false;
  private controller?: AbortController;
  private ownState?: Record<string, unknown>;

  private constructor(
    readonly app: App,
    readonly request: HttpRequest,
    public response: HttpResponse,
  ) {
    super();
  }

  /** The request's exchange, begun now if it has none. */
  static open(app: App, request: Carrier, response: HttpResponse): Exchange {
    return (request[EXCHANGE] ??= new Exchange(app, request, response));
  }

  /**
   * Opens the exchange before middleware runs. On Fastify, a filter gets Node's raw request for a
   * middleware error.
   */
  static openEarly(app: App, request: HttpRequest, response: HttpResponse): Exchange {
    return ((rawRequest(request) as Carrier)[EXCHANGE] = Exchange.open(app, request, response));
  }

  /** For a caller who has no HTTP response: a socket's message, a subscription, or `runAs`. */
  static withoutResponse(app: App, request: HttpRequest): Exchange {
    const exchange = new Exchange(app, request, noResponse());
    exchange.isDetached = true;
    return exchange;
  }

  static ofRequest(request: Carrier | undefined): Exchange | undefined {
    return request?.[EXCHANGE];
  }

  static find(context: ExecutionContext): Exchange | undefined {
    return Exchange.ofRequest(context.getArgByIndex(0));
  }

  /** The exchange that `response` belongs to. */
  static behind(response: HttpResponse): Exchange | undefined {
    return Exchange.ofRequest(requestOf(response));
  }

  /** The exchange of a route that declares something. */
  static of(context: ExecutionContext): Exchange {
    const exchange = Exchange.find(context);
    if (exchange?.route) return exchange;
    throw new Mistake(
      `${context.getClass().name}.${context.getHandler().name}: not a route with a policy.`,
      'Put a decorator such as @Requires or @RateLimit on an HTTP handler, instead of passing its guard to @UseGuards().',
    );
  }

  /** What a policy planned for this route. Its enhancer runs only where it did. */
  plan<Plan>(slot: RouteSlot<Plan>): Plan {
    return this.route!.get(slot)!;
  }

  get label(): string {
    return `${this.method} ${this.path}`;
  }

  /** The pattern that matched. A page's is as Nest has it, and not as the adapter was given it. */
  get pattern(): string | undefined {
    const paths = this.route?.origin.paths;
    return paths?.length === 1 ? paths[0] : (matchedPattern(this.request) ?? paths?.[0]);
  }

  get site(): Site {
    return { route: this.pattern ?? '' };
  }

  get method(): string {
    return this.request.method;
  }

  get path(): string {
    return pathOf(this.request);
  }

  get params(): Record<string, string> {
    return (this.request.params ?? {}) as Record<string, string>;
  }

  get query(): Record<string, string | string[]> {
    return (this.request.query ?? {}) as Record<string, string | string[]>;
  }

  get headers(): IncomingHttpHeaders {
    return this.request.headers;
  }

  get ip(): string {
    return this.request.ip ?? '';
  }

  get user(): RerouteUser | undefined {
    return (this.request.user || undefined) as RerouteUser | undefined;
  }

  get state(): Record<string, unknown> {
    return (this.ownState ??= {});
  }

  get resolve(): <T>(token: Token<T>) => Promise<T> {
    return (token) => this.app.resolve(token, this.request);
  }

  get settle(): (name: string, amount: number) => Promise<void> {
    return async (name, amount) => {
      const settle = this.route?.get(SETTLE);
      if (!settle) {
        throw new Mistake(
          `settle() found no limit named "${name}" on this route.`,
          `Add @RateLimit(…, { name: '${name}' }).`,
        );
      }
      await settle(this, name, amount);
    };
  }

  get signal(): AbortSignal {
    if (this.controller) return this.controller.signal;
    const controller = (this.controller = new AbortController());
    if (this.abortReason) controller.abort(this.abortReason);
    // The request closes as soon as its body is read. Only the response knows of a disconnect.
    if (this.isDetached) return controller.signal;
    whenOver(this.response, () => {
      if (this.aborted) controller.abort();
    });
    return controller.signal;
  }

  get aborted(): boolean {
    return this.timedOut || (this.disconnected && !this.get(OTHERS_WAIT)?.());
  }

  get timedOut(): boolean {
    return this.abortReason !== undefined;
  }

  get disconnected(): boolean {
    return !this.isDetached && clientHasLeft(this.response);
  }

  abort(reason: unknown): void {
    this.abortReason ??= reason;
    this.controller?.abort(reason);
  }

  /** Keeps the whole app out of the output when a request is printed. */
  [inspect.custom](): string {
    return `[RequestContext ${this.label}]`;
  }

  /** Keeps credentials out of a context that is logged as JSON. */
  toJSON(): object {
    return { method: this.method, path: this.path, ip: this.ip };
  }

  /** Continues the work after the response was sent, with `response` as its replacement. */
  continueWith(response: HttpResponse): void {
    this.response = response;
    this.isDetached = true;
    this.controller = undefined;
  }
}
