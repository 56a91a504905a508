import { randomUUID } from 'node:crypto';
import type { HttpServer, LoggerService } from '@nestjs/common';
import type { App } from '../../core/model/app.js';
import { Log, millisecondsSince } from '../../core/model/log.js';
import { CACHE_OUTCOME, REFUSED_BY, REQUEST_ID } from '../../core/model/seams.js';
import { WorkSlot } from '../../core/model/slots.js';
import { Auth, userIdOf } from '../../core/request/authentication.js';
import { Exchange } from '../../core/request/exchange.js';
import { offeredRequestId, sentRequestId } from '../../core/request/request-id.js';
import { finalStatusOf, whenOver } from '../../platform/http/connection.js';
import { watchPipes } from '../../platform/http/downloads.js';
import { aheadOfMiddleware } from '../../platform/http/every-request.js';
import { beforeHeaders } from '../../platform/http/sent-response.js';
import { logText } from '../../util/text.js';

/** A trusted proxy may pass on any text. */
const LONGEST_IP = 64;

/** What is logged of one request. It never holds a credential, the query or the body. */
export interface RequestRecord {
  /** The HTTP method, such as `GET`. */
  method: string;
  /** The URL's path, without the query. */
  path: string;
  /** The pattern that matched, such as `/users/:id`. */
  route?: string;
  /** 499 if the client left before the end, and 500 if the server broke the response off. */
  status: number;
  /** How long the request took, in milliseconds. */
  durationMs: number;
  /** The response's `X-Request-Id`. */
  requestId: string;
  /** The caller's id, if the request has a user. */
  userId?: string;
  /** What `@Cache` did, on a cached route. */
  cache?: 'HIT' | 'MISS' | 'STALE';
  /** What refused the request, such as `@Requires`, `@RateLimit` or `parameters`. */
  policy?: string;
  /** The client's address, on a refusal, and on each record of `logRequests: 'failures'`. */
  ip?: string;
}

export type RequestLogger = LoggerService | ((record: RequestRecord) => unknown);

/** Where a request's record goes, if not to the module's logger, and whether a success has one. */
const DESTINATION = new WorkSlot<{ logger?: RequestLogger; onlyFailures: boolean }>();

/** Begins a request's record. A second call only changes where it goes. */
export function logRequest(exchange: Exchange, logger?: RequestLogger, onlyFailures = false): void {
  exchange.set(DESTINATION, { logger, onlyFailures });
  if (exchange.get(REQUEST_ID)) return;
  const started = performance.now();
  // A socket that has closed no longer knows the address, and a refresh replaces the response.
  const { ip, response } = exchange;
  let ownId: string | undefined;
  const currentId = (): string =>
    sentRequestId(response) ?? offeredRequestId(exchange.headers) ?? (ownId ??= randomUUID());
  exchange.set(REQUEST_ID, currentId);
  beforeHeaders(response, (set) => {
    if (!response.getHeader('x-request-id')) set('X-Request-Id', currentId());
    set('X-Process-Time', (millisecondsSince(started) / 1000).toFixed(6));
  });
  watchPipes(response);
  whenOver(response, () => {
    const status = finalStatusOf(response);
    const requestId = currentId();
    write(exchange, ip, { status, durationMs: millisecondsSince(started), requestId }).catch(
      (error: unknown) => exchange.app.get(Log).error('A request could not be logged', error),
    );
  });
}

export function logEveryRequest(app: App, adapter: HttpServer, onlyFailures: boolean): void {
  aheadOfMiddleware(adapter, (request, response, next) => {
    logRequest(Exchange.openEarly(app, request, response), undefined, onlyFailures);
    next();
  });
}

async function write(
  exchange: Exchange,
  ip: string,
  outcome: Pick<RequestRecord, 'status' | 'durationMs' | 'requestId'>,
): Promise<void> {
  const { logger, onlyFailures } = exchange.get(DESTINATION)!;
  if (onlyFailures && outcome.status < 400) return;
  const { app, method, path } = exchange;
  const cache = exchange.get(CACHE_OUTCOME);
  const route = exchange.pattern;
  const policy = exchange.get(REFUSED_BY);
  const userId = userIdOf(exchange, app.get(Auth));
  const record: RequestRecord = {
    method,
    path: logText(path),
    ...(route && { route }),
    ...outcome,
    ...(userId && { userId: logText(userId) }),
    ...(cache && { cache }),
    ...(policy && outcome.status >= 400 && { policy }),
    ...((onlyFailures || (policy && outcome.status >= 400)) && {
      ip: logText(ip.slice(0, LONGEST_IP)),
    }),
  };

  if (!logger) app.get(Log).info(record);
  else await (typeof logger === 'function' ? logger(record) : logger.log(record));
}
