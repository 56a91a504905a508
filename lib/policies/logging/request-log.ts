import type { HttpServer, LoggerService } from '@nestjs/common';
import { randomUUID } from 'node:crypto';
import onHeaders from 'on-headers';
import type { App } from '../core/app.js';
import { userIdOf } from '../core/authentication.js';
import { onEveryRequest } from '../core/every-request.js';
import { Exchange } from '../core/exchange.js';
import { rawResponse, whenOver } from '../core/http.js';
import { Log, millisecondsSince } from '../core/log.js';
import { Settings } from '../core/settings.js';
import { logText } from '../core/text.js';
import { dig } from '../core/values.js';

const SANE_ID = /^[\w.:@=+/-]{1,128}$/;
/** What nginx logs for a client that left. */
const CLIENT_LEFT = 499;

/** What is logged of one request. It never holds a credential, the query or the body. */
export interface RequestRecord {
  method: string;
  path: string;
  /** The pattern that matched, such as `/users/:id`. */
  route?: string;
  /** 499 if the client left before the end. */
  status: number;
  durationMs: number;
  requestId: string;
  userId?: string;
  cache?: 'HIT' | 'MISS' | 'STALE';
}

export type RequestLogger = LoggerService | ((record: RequestRecord) => unknown);

/** The requests that are being logged. Undefined stands for the module's logger. */
const loggers = new WeakMap<Exchange, RequestLogger | undefined>();

/** Begins a request's record. A second call only changes where it goes. */
export function logRequest(exchange: Exchange, logger?: RequestLogger): void {
  loggers.set(exchange, logger);
  if (exchange.requestId) return;
  const started = performance.now();
  const offered = exchange.headers['x-request-id'];
  const requestId = typeof offered === 'string' && SANE_ID.test(offered) ? offered : randomUUID();
  const raw = rawResponse(exchange.response);
  exchange.requestId = requestId;
  onHeaders(raw, () => {
    raw.setHeader('X-Request-Id', requestId);
    raw.setHeader('X-Process-Time', (millisecondsSince(started) / 1000).toFixed(6));
  });
  whenOver(exchange.response, () => {
    const status = raw.writableEnded ? raw.statusCode : CLIENT_LEFT;
    write(exchange, { status, durationMs: millisecondsSince(started), requestId }).catch(
      (error: unknown) => exchange.app.get(Log).error('A request could not be logged', error),
    );
  });
}

export function logEveryRequest(app: App, adapter: HttpServer): void {
  onEveryRequest(adapter, (request, response, next) => {
    logRequest(Exchange.open(app, request, response));
    next();
  });
}

async function write(
  exchange: Exchange,
  outcome: Pick<RequestRecord, 'status' | 'durationMs' | 'requestId'>,
): Promise<void> {
  const { app, method, path, cacheOutcome: cache } = exchange;
  const route = routeOf(exchange);
  const userId = userIdOf(exchange, app.get(Settings).auth);
  const record: RequestRecord = {
    method,
    path: logText(path),
    ...(route && { route }),
    ...outcome,
    ...(userId && { userId: logText(userId) }),
    ...(cache && { cache }),
  };
  const logger = loggers.get(exchange);
  if (!logger) app.get(Log).info(record);
  else await (typeof logger === 'function' ? logger(record) : logger.log(record));
}

function routeOf({ route, request }: Exchange): string | undefined {
  // A page's pattern is as Nest has it, and not as the adapter was given it.
  const pattern =
    (route?.origin.paths.length === 1 ? route.origin.paths[0] : undefined) ??
    dig(request, ['routeOptions', 'url']) ??
    dig(request, ['route', 'path']);
  // Under a global prefix, this is the route by which Nest answers 404 on Express.
  return typeof pattern === 'string' && pattern !== '*path' ? pattern : undefined;
}
