// Builds the part of a cache key that comes from the request and its caller.
import { unescape } from 'node:querystring';
import type { ExecutionContext } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import type { NamedInput, RoutePlan } from '../../../core/model/route-plan.js';
import { Auth, userIdOf } from '../../../core/request/authentication.js';
import type { Exchange } from '../../../core/request/exchange.js';
import { hidesCookies } from '../../../platform/http/adapter-responses.js';
import { type HeaderValue, queryStringOf } from '../../../platform/http/http.js';
import { versionSourceOf } from '../../../platform/nest/nest-addresses.js';
import { argumentsOf, RouteParamtypes } from '../../../platform/nest/nest-arguments.js';
import { type Awaitable, toList } from '../../../util/values.js';
import type { Options } from '../cache.options.js';
import { warnUncached } from '../warn-uncached.js';
import { cookiesNamed, unknownHeadersOf } from './caller-headers.js';
import { joinVary, namesIn } from './http-caching.js';
import { type KeyPart, unnamedInputs } from './nest-inputs.js';
import { rewrittenParams, rewrittenQuery } from './rewritten-inputs.js';

const CREDENTIALS = ['Authorization', 'Cookie', 'X-API-Key'];

const HIDDEN_COOKIES = `it cannot see whether the app's cookie plugin sets a cookie. Update nestjs-reroute`;

/** The query with its names sorted. Repeats keep their order, however the name is spelled. */
export function sortQuery(query: string): string {
  if (!query.includes('&')) return query;
  return query
    .split('&')
    .map((pair) => ({ pair, name: unescape(pair.replaceAll('+', ' ')).split(/[=[]/, 1)[0] }))
    .toSorted((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)))
    .map(({ pair }) => pair)
    .join('&');
}

/** A handler that builds its `Vary` from the request could name headers without end. */
const MOST_LEARNED = 32;

/**
 * Distinguishes the cached responses of one route. The text is part of the stored format, so an
 * optional part is added only where it applies.
 */
export class RequestIdentity {
  /** The request headers that the answer is declared to depend on. */
  readonly vary: string;
  private id: string;
  private readonly label: string;
  private readonly auth: Auth;
  private readonly headers: string[];
  private readonly inputs: NamedInput[];
  private readonly more: KeyPart[];
  private readonly known: Set<string>;
  private readonly inKey: Set<string>;
  private readonly takesNestQuery: boolean;
  /** The headers that the handler has named in a `Vary` of its own. */
  private learned: string[] = [];
  private hidesCookies?: boolean;

  constructor(
    route: RoutePlan,
    private readonly options: Options,
    /** The cookies that identify a caller, if the app has named them. */
    private readonly cookies?: readonly string[],
  ) {
    const { app, controller, label, paths, variant } = route.origin;
    const { vary = [], shared } = options;
    this.label = label;
    this.auth = app.get(Auth);
    this.id = JSON.stringify([label, paths[0], variant]);
    const keyHeaders = this.auth.authenticators.flatMap(({ apiKeyHeader }) => apiKeyHeader ?? []);
    const credentials = shared ? [] : joinVary(...CREDENTIALS, ...keyHeaders).split(', ');
    this.headers = [...vary, ...credentials].map((name) => name.toLowerCase());
    this.inputs = route.inputs.filter(({ source }) => source === 'header' || source === 'cookie');
    const version = versionSourceOf(controller, route.handler, app.get(ApplicationConfig));
    this.more = unnamedInputs(route, options);
    if (version && !version.isOneValue) this.more.push(({ request }) => version.read(request));
    const declared = this.inputs.map(({ source, name }) => (source === 'header' ? name : 'Cookie'));
    this.vary = joinVary(...declared, ...vary, ...credentials, ...toList(version?.header));
    if (vary.some((name) => name.toLowerCase() === 'cookie')) this.cookies = undefined;
    this.known = new Set(this.headers.filter((name) => name !== 'cookie' || !this.cookies));
    this.inKey = new Set([...this.headers, ...declared.map((name) => name.toLowerCase())]);
    this.takesNestQuery = argumentsOf(controller, route.origin.key).some(
      ({ type }) => type === RouteParamtypes.QUERY,
    );
  }

  /** The identity without the learned headers. Undefined if the caller cannot be identified. */
  of(
    exchange: Exchange,
    context: ExecutionContext,
    names: unknown[],
  ): Awaitable<string | undefined> {
    const { request, response } = exchange;
    const { shared } = this.options;
    if ((this.hidesCookies ??= hidesCookies(response))) {
      warnUncached(exchange.app, this.label, HIDDEN_COOKIES);
      return undefined;
    }
    const caller = shared || !exchange.user ? null : userIdOf(exchange, this.auth);
    if (caller === undefined) {
      warnUncached(exchange.app, this.label, 'the user has no id or sub. Pass auth.getId');
      return undefined;
    }
    // Session middleware sets a new visitor's cookie as the response leaves, too late to be seen.
    const cookie = this.cookies
      ? cookiesNamed(request.headers.cookie, this.cookies)
      : request.headers.cookie;
    if (!shared && 'session' in request && !cookie) return undefined;
    const parts: unknown[] = [request.hostname, exchange.path, sortQuery(queryStringOf(request))];
    for (const name of this.headers) parts.push(name === 'cookie' ? cookie : request.headers[name]);
    for (const { raw, read } of this.inputs) parts.push((raw ?? read)(request));
    parts.push(caller, names);
    const { url, originalUrl = url } = request;
    if (url !== originalUrl) parts.push({ url, originalUrl });
    const rewritten = [
      shared || exchange.user ? undefined : unknownHeadersOf(request.headers, this.inKey),
      rewrittenParams(exchange),
      this.takesNestQuery ? rewrittenQuery(exchange) : undefined,
    ];
    for (const part of rewritten) if (part) parts.push(part);
    // What middleware, a guard or @Header() has already said that the answer depends on.
    for (const name of namesIn(response.getHeader('vary'))) {
      if (name === '*') return undefined;
      if (name in request.headers && !this.known.has(name)) {
        parts.push([name, request.headers[name]]);
      }
    }
    if (this.more.length === 0) return this.id + JSON.stringify(parts);
    const values = this.more.map(async (part) => part(exchange, context));
    return Promise.all(values).then((settled) => this.id + JSON.stringify([...parts, settled]));
  }

  /** Keeps its entries apart from those of the same route without `mark`. */
  distinguish(mark: string): void {
    this.id += mark;
  }

  /** The part of the identity that comes from the learned headers. */
  suffix({ headers }: Exchange): string {
    return this.learned.length > 0
      ? JSON.stringify(this.learned.map((name) => [name, headers[name]]))
      : '';
  }

  /** Takes note of a handler's `Vary`. False if no key can hold what it names. */
  learn(vary: HeaderValue | undefined): boolean {
    if (!vary) return true;
    const names = new Set([
      ...this.learned,
      ...namesIn(vary).filter((name) => !this.known.has(name)),
    ]);
    if (names.has('*') || names.size > MOST_LEARNED) return false;
    this.learned = [...names].toSorted();
    return true;
  }
}
