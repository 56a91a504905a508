import type { App } from '../../core/model/app.js';
import type { Route } from '../../core/model/planned-route.js';
import { Settings } from '../../core/model/settings.js';
import { ApiException } from '../../errors/api.exception.js';
import type { BodyReader } from '../../platform/http/body-reader.js';
import type { HttpRequest } from '../../platform/http/http.js';
import { argumentsOf, RouteParamtypes } from '../../platform/nest/nest-arguments.js';
import { markedCharset, parseJson } from './decode.js';
import { checkDepth } from '../../schema/runtime/depth.js';
import { charsetOf, isJson, JSON_TYPE, mediaTypeOf } from './media-type.js';
import { routeFinder } from './route-finder.js';

/** Decides by its route how a body is read. A route that declares nothing of ours keeps its parser. */
export class AppBodies implements BodyReader {
  readonly bodySize?: number;
  readonly mostFields: number;
  private readonly depth: number;
  private readonly find: (request: HttpRequest) => Route | undefined;
  private readonly takingNestBody: Set<Route | undefined>;

  constructor(app: App, routes: readonly Route[]) {
    const { limits } = app.get(Settings);
    this.bodySize = limits.bodySize;
    this.mostFields = limits.fields;
    this.depth = limits.depth;
    this.find = routeFinder(app, routes);
    this.takingNestBody = new Set(
      routes.filter(({ origin }) =>
        argumentsOf(origin.controller, origin.key).some(
          ({ type }) => type === RouteParamtypes.BODY,
        ),
      ),
    );
  }

  /** Nest's `@Body()` gets from us only what its own parser would not read: `+json`, and marked text. */
  claimsJson(request: HttpRequest, refused?: Buffer): boolean {
    const type = mediaTypeOf(request);
    const route = isJson(type) ? this.find(request) : undefined;
    if (route?.readsBody) return true;
    return (
      this.takingNestBody.has(route) &&
      (type !== JSON_TYPE || (!!refused && markedCharset(refused) !== undefined))
    );
  }

  claimsOther(request: HttpRequest): boolean {
    return Boolean(this.find(request)?.readsBody);
  }

  parse(request: HttpRequest, bytes: Buffer): unknown {
    // Fastify leaves this to a plugin, and the bytes would only be called bad JSON.
    if (bytes[0] === 0x1f && bytes[1] === 0x8b) {
      throw new ApiException(415, 'Send the body without Content-Encoding: gzip');
    }
    const body = parseJson(bytes, charsetOf(request));
    // Two bytes make a level. A route of ours checks at its own turn, whoever has parsed.
    if (bytes.length > 2 * this.depth && !this.claimsOther(request)) this.check(body);
    return body;
  }

  check(body: unknown): void {
    checkDepth(body, this.depth);
  }
}
