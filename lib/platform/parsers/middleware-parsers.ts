// Body parsing for Express and platform-node, whose parsers are middleware.

import type { HttpServer } from '@nestjs/common';
import { hiddenField, type HiddenField } from '../../util/hidden-field.js';
import { isObject } from '../../util/values.js';
import { type BodyReader, type Done, formBytes, scalarBodies } from './body-reader.js';
import type { HttpRequest } from '../http/http.js';

interface Router {
  /** On platform-node. */
  hasMiddleware?(name: string): boolean;
  /** On Express. */
  router?: { stack: Array<{ handle?: { name: string } }> };
}

/** The test by which Nest tells that the app has set a parser. */
function hasMiddleware(adapter: HttpServer, name: string): boolean {
  const instance: Router = adapter.getInstance();
  return Boolean(
    instance.hasMiddleware?.(name) ??
    instance.router?.stack.some(({ handle }) => handle?.name === name),
  );
}

export function joinMiddlewareParsers(
  adapter: HttpServer,
  reader: BodyReader,
  rawBody: boolean,
  addStock: () => unknown,
): unknown {
  const [claimed, stock] = [hiddenField<Buffer>(), hiddenField<Buffer>()];
  const keepingIn = (kept: HiddenField<Buffer>): object => ({
    limit: reader.bodySize,
    verify(request: HttpRequest, _: unknown, bytes: Buffer): void {
      kept.set(request, bytes);
      if (rawBody) Object.assign(request, { rawBody: bytes });
    },
  });
  const parse = (request: HttpRequest, bytes: Buffer): void => {
    // Not the bytes, should they be refused.
    request.body = undefined;
    const body = reader.parse(request, bytes);
    if (!isObject(body)) scalarBodies.set(request, body);
    request.body = isObject(body) ? body : bytes.length === 0 ? {} : undefined;
  };
  adapter.useBodyParser?.('raw', false, {
    ...keepingIn(claimed),
    type: (request: HttpRequest) => reader.claimsJson(request),
  });
  // By their names, Nest knows that it need not add these two. It adds none beside the app's own.
  if (!hasMiddleware(adapter, 'jsonParser')) {
    adapter.useBodyParser?.('json', false, {
      ...keepingIn(stock),
      type: (request: HttpRequest) =>
        !claimed.has(request) &&
        request.headers['content-type']?.split(';', 1)[0].trim().toLowerCase() ===
          'application/json',
    });
  }
  if (!hasMiddleware(adapter, 'urlencodedParser')) {
    adapter.useBodyParser?.('urlencoded', false, {
      ...keepingIn(formBytes),
      extended: true,
      parameterLimit: reader.mostFields,
    });
  }
  // Four parameters make it a handler of errors.
  adapter.getInstance().use((error: unknown, request: HttpRequest, _: unknown, next: Done) => {
    const bytes = stock.get(request);
    if (bytes && reader.claimsJson(request, bytes)) claimed.set(request, bytes);
    const isOurs = claimed.has(request) || (formBytes.has(request) && reader.claimsOther(request));
    next(isOurs ? undefined : error);
  });
  adapter.use((request: HttpRequest, _: unknown, next: Done) => {
    const bytes = claimed.get(request);
    if (bytes) parse(request, bytes);
    else if (stock.has(request)) reader.check(request.body);
    next();
  });
  return addStock();
}
