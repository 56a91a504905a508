// The slots through which policies share data, since a policy may not import another. Each comment
// names the writer first, then the reader.

import type { HttpResponse } from '../../platform/http/http.js';
import { RouteSlot, WorkSlot } from './slots.js';
import type { Work } from './work.js';

/** From hooks to the cache: something looks at the result on its way out. */
export const RESULT_IS_READ = new RouteSlot<true>();

/** From `@Returns` to the cache: the result holds only fields that may be sent. */
export const RESULT_IS_SHAPED = new RouteSlot<true>();

/** From `@Returns` to idempotency: shapes a result that came too late for its request, for the status that `response` has. */
export const SHAPE_RESULT = new RouteSlot<
  (result: unknown, request: Work, response: HttpResponse) => unknown
>();

/** From `@Returns` to the cache: the response is a stream of items. */
export const SENDS_ITEMS = new RouteSlot<true>();

/** From `@Returns` and the cache to Nest's serializers: this body is serialized already. */
export const SHAPED_BODY = new WorkSlot<unknown>();

/** From Nest's serializers to `@Returns`: a serializer runs later, so `SHAPED_BODY` must be set. */
export const IS_SERIALIZED = new RouteSlot<true>();

/** From `@CurrentUser()` to the cache: the answer may depend on the caller. */
export const TAKES_USER = new RouteSlot<true>();

/** From `@Consumes` to the body's readers: the media type has been checked. */
export const MEDIA_TYPE_IS_CHECKED = new RouteSlot<true>();

/** From `@Validate` to pages: Nest's `@Body()` needs no pipe here. */
export const BODY_IS_VALIDATED = new RouteSlot<true>();

/**
 * From the cache to signals and retries: whether other requests wait for this result. If so, the
 * work goes on when this client disconnects.
 */
export const OTHERS_WAIT = new WorkSlot<() => boolean>();

/** From the cache to the request log. */
export const CACHE_OUTCOME = new WorkSlot<'HIT' | 'MISS' | 'STALE'>();

/** From any policy to the request log: the name of the one that refused. */
export const REFUSED_BY = new WorkSlot<string>();

/** From the request log to error bodies and error logs. The app may set an id at any time. */
export const REQUEST_ID = new WorkSlot<() => string>();

/** The deadline of one request or call, once its countdown has started. */
export interface RunningDeadline {
  /** In milliseconds. */
  readonly left: number;
  /** Calls back when the time is up. It gives the function that stops watching. */
  watch(callback: () => void): () => void;
  /** Aborts the work, once, and gives the error to answer with. */
  expire(): Error;
}

/**
 * From `@Timeout` to the cache: starts the deadline if it has not started, so that waiting for the
 * cache counts toward it.
 */
export const START_DEADLINE = new RouteSlot<(request: Work) => RunningDeadline>();

/** From deadlines to retries and the cache. */
export const DEADLINE = new WorkSlot<RunningDeadline | undefined>();

/** From the parameters to limits: reads a multipart form early, and puts its text in `request.body`. It never rejects. */
export const READ_FORM = new RouteSlot<(request: Work) => Promise<void> | undefined>();

/** From limits to `context.settle()`. */
export const SETTLE = new RouteSlot<
  (request: Work, name: string, amount: number) => Promise<void>
>();

/** From limits to the policies that answer without the handler: gives back what the request was charged as a `cost`. */
export const REFUND_COST = new RouteSlot<(request: Work) => Promise<unknown>>();
