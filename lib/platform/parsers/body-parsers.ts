// Connects our body handling to the adapter's parsers. Parsers run before guards (on Express,
// before routing), and Nest cannot set a parser for one route.

import type { HttpServer } from '@nestjs/common';
import { patch } from '../use-internals.js';
import type { BodyReader } from './body-reader.js';
import { joinFastifyParsers } from './fastify-parsers.js';
import { joinMiddlewareParsers } from './middleware-parsers.js';

/**
 * Nest adds its parsers after the app has set its own, and only those that are missing. `readerOf` is
 * asked at that moment. Without a reader, nothing changes.
 */
export function joinParsers(adapter: HttpServer, readerOf: () => BodyReader | undefined): void {
  patch(
    adapter,
    'HttpAdapter#registerParserMiddleware',
    (register) =>
      (prefix?: string, rawBody = false) => {
        const reader = readerOf();
        const addStock = (): unknown => register(prefix, rawBody);
        if (!reader) return addStock();
        return (adapter.getType() === 'fastify' ? joinFastifyParsers : joinMiddlewareParsers)(
          adapter,
          reader,
          rawBody,
          addStock,
        );
      },
  );
}
