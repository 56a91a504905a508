import type { HttpServer, LoggerService } from '@nestjs/common';
import { randomUUID } from 'node:crypto';
import onHeaders from 'on-headers';
import type { App } from '../../core/model/app.js';
import { Log, millisecondsSince } from '../../core/model/log.js';
import { CACHE_OUTCOME, REQUEST_ID } from '../../core/model/seams.js';
import { WorkSlot } from '../../core/model/slots.js';
import { Auth, userIdOf } from '../../core/request/authentication.js';
import { Exchange } from '../../core/request/exchange.js';
import { matchedPattern } from '../../platform/http/adapter-routing.js';
import { clientHasLeft, whenOver } from '../../platform/http/connection.js';
import { onEveryRequest } from '../../platform/http/every-request.js';
import { rawResponse } from '../../platform/http/http.js';
import { logText } from '../../util/text.js';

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

/** Where a request's record goes, if not to the module's logger. */
const LOGGER = new WorkSlot<RequestLogger | undefined>();

/** Begins a request's record. A second call only changes where it goes. */
export function logRequest(exchange: Exchange, logger?: RequestLogger): void {
  exchange.set(LOGGER, logger);
  if (exchange.get(REQUEST_ID)) return;
  const started = performance.now();
  const offered = exchange.headers['x-request-id'];
  const requestId = typeof offered === 'string' && SANE_ID.test(offered) ? offered : randomUUID();
  const raw = rawResponse(exchange.response);
  exchange.set(REQUEST_ID, requestId);
  onHeaders(raw, () => {
    raw.setHeader('X-Request-Id', requestId);
    raw.setHeader('X-Process-Time', (millisecondsSince(started) / 1000).toFixed(6));
  });
  whenOver(exchange.response, () => {
    const status = clientHasLeft(exchange.response) ? CLIENT_LEFT : raw.statusCode;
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
  const { app, method, path } = exchange;
  const cache = exchange.get(CACHE_OUTCOME);
  const route = routeOf(exchange);
  const userId = userIdOf(exchange, app.get(Auth));
  const record: RequestRecord = {
    method,
    path: logText(path),
    ...(route && { route }),
    ...outcome,
    ...(userId && { userId: logText(userId) }),
    ...(cache && { cache }),
  };
  const logger = exchange.get(LOGGER);
  if (!logger) app.get(Log).info(record);
  else await (typeof logger === 'function' ? logger(record) : logger.log(record));
}

function routeOf({ route, request }: Exchange): string | undefined {
  // A page's pattern is as Nest has it, and not as the adapter was given it.
  return route?.origin.paths.length === 1 ? route.origin.paths[0] : matchedPattern(request);
}
