import type { RoutePlan } from '../../core/model/route-plan.js';
import { MEDIA_TYPE_IS_CHECKED } from '../../core/model/seams.js';
import { Settings } from '../../core/model/settings.js';
import { scalarBodies } from '../../platform/parsers/body-reader.js';
import { hasBody } from '../../platform/http/connection.js';
import type { HttpRequest } from '../../platform/http/http.js';
import { checkDepth } from '../../schema/runtime/depth.js';
import { Mistake } from '../../util/mistake.js';
import { isObject } from '../../util/values.js';
import { parseJson } from './decode.js';
import { charsetOf, isJson, JSON_TYPE, mediaTypeOf, unsupportedMediaType } from './media-type.js';
import { unparsedBody } from './unparsed-body.js';

/**
 * Makes the reader of a route's JSON body. The reader gives undefined if there is no body, and a
 * promise if no parser has read the body yet.
 */
export function jsonBodyReader(
  route: RoutePlan,
  decorator: string,
): (request: HttpRequest) => unknown {
  const { app, method } = route.origin;
  if (method === 'GET' || method === 'HEAD') {
    throw new Mistake(
      `${decorator} is on a ${method} handler, which gets no body.`,
      'Use @Query to read the query string, or make this a POST, PUT or PATCH handler.',
    );
  }
  const { limits } = app.get(Settings);
  route.readsBody = true;
  const checked = (body: unknown): unknown => {
    checkDepth(body, limits.depth);
    return body;
  };
  return (request) => {
    if (!hasBody(request)) return undefined;
    if (!isJson(mediaTypeOf(request))) {
      // A media type that @Consumes accepted is left to the app's own parser.
      if (route.get(MEDIA_TYPE_IS_CHECKED) && request.body) return checked(request.body);
      throw unsupportedMediaType([JSON_TYPE]);
    }
    if (scalarBodies.has(request)) return scalarBodies.get(request);
    const reading = unparsedBody(request, limits);
    if (!reading) return checked(request.body);
    return reading.then((bytes) => {
      const body = checked(parseJson(bytes, charsetOf(request)));
      // For Nest's @Body() beside @Validate.
      if (isObject(body)) request.body = body;
      return body;
    });
  };
}
