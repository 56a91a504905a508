// Runs the `beforeRequest`, `afterRequest` and `onError` hooks.
import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import {
  catchError,
  concatMap,
  from,
  mergeAll,
  NEVER,
  type Observable,
  of,
  Subject,
  takeUntil,
} from 'rxjs';
import { RouteSlot } from '../../core/model/slots.js';
import { Exchange } from '../../core/request/exchange.js';
import { Faults } from '../../core/request/faults.js';
import { noteRefusal } from '../../core/request/refusals.js';
import { Reply, unpack } from '../../core/request/reply.js';
import type { RequestContext } from '../../core/request/request-context.js';
import { ApiException } from '../../errors/api.exception.js';
import { dropBodyHeaders } from '../../errors/problem.filter.js';
import { statusOf } from '../../errors/status.js';
import { replyInstead } from '../../platform/http/adapter-replies.js';
import { hasBegun, whenOver } from '../../platform/http/connection.js';
import { type HttpRequest, rawResponse, setEncodedHeaders } from '../../platform/http/http.js';
import { type Awaitable, dig } from '../../util/values.js';

export interface Hooks {
  beforeRequest(context: RequestContext): unknown;
  afterRequest(response: unknown, context: RequestContext): unknown;
  onError(error: unknown, context: RequestContext): unknown;
}

/** For each hook, in the order of calling: how to find the instances that have it. */
export type HookPlan = Record<
  keyof Hooks,
  ReadonlyArray<(request: HttpRequest) => Awaitable<Hooks>>
>;

export const HOOK_PLAN = new RouteSlot<HookPlan>();

export class HooksInterceptor implements NestInterceptor {
  async intercept(context: ExecutionContext, next: CallHandler): Promise<Observable<unknown>> {
    const exchange = Exchange.of(context);
    const { beforeRequest, afterRequest } = exchange.plan(HOOK_PLAN);
    for (const find of beforeRequest) {
      const answer = await (await find(exchange.request)).beforeRequest(exchange);
      if (answer !== undefined && answer !== null) return send(answer, exchange);
    }
    if (afterRequest.length === 0) return next.handle();
    return next.handle().pipe(
      concatMap(async (body: unknown) => {
        for (const find of afterRequest) {
          const changed = await (await find(exchange.request)).afterRequest(body, exchange);
          if (changed !== undefined) body = unpack(changed, exchange.response);
        }
        return body;
      }),
    );
  }
}

export class ErrorHooksInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = Exchange.of(context);
    return next
      .handle()
      .pipe(catchError((error) => from(recover(error, exchange)).pipe(mergeAll())));
  }
}

async function recover(error: unknown, exchange: Exchange): Promise<Observable<unknown>> {
  const { request, response } = exchange;
  // A hook may set headers for its own answer, so the handler's go first.
  if (!hasBegun(response)) dropBodyHeaders(response, statusOf(error));
  for (const find of exchange.plan(HOOK_PLAN).onError) {
    let answer: unknown;
    try {
      answer = await (await find(request)).onError(error, exchange);
    } catch (thrown) {
      error = thrown;
    }
    if (answer === undefined || hasBegun(response)) continue;
    response.statusCode = statusOf(error);
    noteRefusal(error, exchange);
    const status = (answer instanceof Reply && answer.status) || response.statusCode;
    if (status >= 500) exchange.app.get(Faults).ofResponse(exchange, error);
    if (error instanceof ApiException) setEncodedHeaders(response, error.headers);
    return send(answer, exchange);
  }
  throw error;
}

/** Hands on a hook's answer, or sends it where Nest would not. */
function send(answer: unknown, { app, response, route }: Exchange): Observable<unknown> {
  const body = unpack(answer, response);
  const isForNest = route?.redirects
    ? dig(body, ['url'])
    : !(answer instanceof Reply && answer.status);
  if ((route?.redirects || route?.rendersTemplate) && !isForNest) {
    replyInstead(app.adapter, response, body);
  }
  if (route?.returnsBody) return of(body);
  // Older versions of Nest begin an event stream before any interceptor runs.
  if (route?.isEventStream && rawResponse(response).headersSent) {
    return of({ type: 'error', data: typeof body === 'string' ? body : JSON.stringify(body) });
  }
  app.adapter.reply(response, body);
  if (!route?.isEventStream) return of(undefined);
  // Nest would begin the event stream on a value or on the end, so both wait.
  const over = new Subject<void>();
  whenOver(response, () => over.next());
  return NEVER.pipe(takeUntil(over));
}
