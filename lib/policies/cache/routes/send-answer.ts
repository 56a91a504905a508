// Turns the cache's answer into a response: its headers, its ETag and its body.
import { CACHE_OUTCOME, SHAPED_BODY } from '../../../core/model/seams.js';
import type { Exchange } from '../../../core/request/exchange.js';
import { onReply } from '../../../platform/http/adapter-replies.js';
import { rawResponse, setHeader } from '../../../platform/http/http.js';
import { isStream } from '../../../platform/nest/nest-streams.js';
import {
  applyHead,
  type Head,
  resetHead,
  restoreBody,
  sentForm,
} from '../../../stores/snapshots/response-snapshot.js';
import type { HotValue } from '../engine/hot-values.js';
import type { Answer } from '../engine/lookup.js';
import type { CacheRequest } from './cache-plan.js';
import { addVary, answersNotModified, etagOf, storedEtag } from './http-caching.js';

/** Sets the headers, and gives the body to hand on. `before` is the response as it was before a handler ran. */
export function sendAnswer(
  request: CacheRequest,
  { outcome, snapshot, result }: Answer,
  before?: Head,
): unknown {
  const { exchange, plan } = request;
  const { response } = exchange;
  exchange.set(CACHE_OUTCOME, outcome);
  if (rawResponse(response).headersSent) return result;
  if (outcome === 'STALE' && before) resetHead(response, before);
  const vary = response.getHeader('vary');
  if (snapshot) applyHead(response, snapshot);
  setHeader(response, 'x-cache', outcome);
  if (vary && snapshot?.headers.vary) addVary(response, String(vary));
  addVary(response, plan.identity.vary);
  if (!response.getHeader('cache-control')) {
    setHeader(response, 'cache-control', plan.cacheControl);
  }
  if (!snapshot) return result;
  if (request.asValue) {
    const hot =
      outcome !== 'MISS' && snapshot.kind === 'value'
        ? plan.engine.hotValues.of(snapshot)
        : undefined;
    if (!request.hasOwnJson) {
      onReply(exchange.app.adapter, response, (body) => withEtag(exchange, body, hot));
    }
    return exchange.set(
      SHAPED_BODY,
      outcome === 'MISS' ? result : hot ? hot.take() : restoreBody(snapshot, response),
    );
  }
  const etag = storedEtag(snapshot);
  if (etag !== snapshot.headers.etag) setHeader(response, 'etag', etag!);
  return exchange.set(
    SHAPED_BODY,
    answersNotModified(exchange) ? undefined : restoreBody(snapshot, response),
  );
}

/** An outer interceptor may change the body, so its ETag waits for the one that is sent. */
function withEtag(exchange: Exchange, body: unknown, hot?: HotValue): unknown {
  const { response } = exchange;
  if (isStream(body) || response.statusCode > 299) return body;
  const isUnchanged = hot?.isUnchanged(body);
  let sent = isUnchanged ? hot!.sent : undefined;
  if (!sent) {
    const form = sentForm(body, false);
    if (typeof form === 'string') return body;
    sent = { ...form, etag: etagOf(form.body) };
    if (isUnchanged) hot!.sent = sent;
  }
  if (!response.getHeader('etag')) setHeader(response, 'etag', sent.etag);
  return answersNotModified(exchange) ? undefined : restoreBody(sent, response);
}
