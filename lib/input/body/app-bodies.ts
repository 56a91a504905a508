// Decides for each request whether this package or the adapter parses the body.
import type { App } from '../../core/model/app.js';
import type { RoutePlan } from '../../core/model/route-plan.js';
import { MEDIA_TYPE_IS_CHECKED } from '../../core/model/seams.js';
import { Settings } from '../../core/model/settings.js';
import type { BodyReader } from '../../platform/parsers/body-reader.js';
import type { HttpRequest } from '../../platform/http/http.js';
import { argumentsOf, RouteParamtypes } from '../../platform/nest/nest-arguments.js';
import { compressedBody, isGzip } from './compression.js';
import { markedCharset, parseJson } from './decode.js';
import { checkDepth } from '../../schema/runtime/depth.js';
import { charsetOf, isJson, JSON_TYPE, mediaTypeOf } from './media-type.js';
import { routeFinder } from './route-finder.js';

/** Whether a route declares a body: one that we read, or only its media type, by `@Consumes`. */
export function takesBody(route: RoutePlan): boolean {
  return route.readsBody || Boolean(route.get(MEDIA_TYPE_IS_CHECKED));
}

/** Decides by its route how a body is read. A route that declares nothing of ours keeps its parser. */
export class AppBodies implements BodyReader {
  readonly bodySize?: number;
  readonly mostFields: number;
  private readonly depth: number;
  private readonly find: (request: HttpRequest) => RoutePlan | undefined;
  private readonly takingNestBody: Set<RoutePlan>;

  constructor(app: App, routes: readonly RoutePlan[]) {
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

  /**
   * For Nest's `@Body()`, we parse only what the adapter's parser cannot: `+json` types, and text
   * with a byte-order mark.
   */
  claimsJson(request: HttpRequest, refused?: Buffer): boolean {
    const type = mediaTypeOf(request);
    const route = isJson(type) ? this.find(request) : undefined;
    if (!route) return false;
    if (route.readsBody) return true;
    if (this.takingNestBody.has(route)) {
      return type !== JSON_TYPE || (!!refused && markedCharset(refused) !== undefined);
    }
    // With @Consumes alone, we read what the adapter's parser would not, such as an empty body.
    return takesBody(route) && (type !== JSON_TYPE || refused !== undefined);
  }

  claimsOther(request: HttpRequest): boolean {
    return Boolean(this.find(request)?.readsBody);
  }

  admitsOther(request: HttpRequest): boolean {
    const route = this.find(request);
    return route !== undefined && takesBody(route);
  }

  parse(request: HttpRequest, bytes: Buffer): unknown {
    // Fastify leaves this to a plugin, and the bytes would only be called bad JSON.
    if (isGzip(bytes)) throw compressedBody('gzip');
    const body = parseJson(bytes, charsetOf(request));
    // Each level of nesting takes at least two bytes. Routes with our decorators check the depth
    // later, whichever parser ran.
    if (bytes.length > 2 * this.depth && !this.claimsOther(request)) this.check(body);
    return body;
  }

  check(body: unknown): void {
    checkDepth(body, this.depth);
  }
}
