import type { Route } from '../../core/model/planned-route.js';
import { MEDIA_TYPE_IS_CHECKED } from '../../core/model/seams.js';
import { Settings } from '../../core/model/settings.js';
import { scalarBodies } from '../../platform/http/body-reader.js';
import { hasBody } from '../../platform/http/connection.js';
import type { HttpRequest } from '../../platform/http/http.js';
import { checkDepth } from '../../schema/runtime/depth.js';
import { Mistake } from '../../util/mistake.js';
import { isJson, JSON_TYPE, mediaTypeOf, unsupportedMediaType } from './media-type.js';

/** Makes the reader of a route's JSON body. It gives undefined if there is none. */
export function jsonBodyReader(route: Route, decorator: string): (request: HttpRequest) => unknown {
  const { app, method } = route.origin;
  if (method === 'GET' || method === 'HEAD') {
    throw new Mistake(`${decorator} is on a ${method} handler, which gets no body.`, 'Use @Query.');
  }
  const { depth } = app.get(Settings).limits;
  route.readsBody = true;
  return (request) => {
    if (!hasBody(request)) return undefined;
    // What @Consumes has let in is for the app's own parser.
    if (!isJson(mediaTypeOf(request)) && !(route.get(MEDIA_TYPE_IS_CHECKED) && request.body)) {
      throw unsupportedMediaType([JSON_TYPE]);
    }
    const body = scalarBodies.has(request) ? scalarBodies.get(request) : request.body;
    checkDepth(body, depth);
    return body;
  };
}
