// A limit is checked in a guard, ahead of the parameters, and its key may be a field of the form.
import type { RoutePlan } from '../../core/model/route-plan.js';
import { READ_FORM } from '../../core/model/seams.js';
import type { Exchange } from '../../core/request/exchange.js';
import { outerInterceptorsOf } from '../../core/wiring/outer-interceptors.js';
import { isUnread } from '../../platform/parsers/body-stream.js';
import { bodyReadByHost } from '../../platform/http/connection.js';
import { readsUploads } from '../../platform/nest/nest-interceptors.js';
import type { SentFields } from '../../schema/runtime/sent-fields.js';
import { TextDecoder } from '../../schema/to/text-decoder.js';
import { OPEN } from '../../schema/to/text-steps.js';
import { mediaTypeOf, MULTIPART } from '../body/media-type.js';
import { formOf, INPUT_PLAN } from './binding.js';

export function offerEarlyForm(route: RoutePlan): void {
  // Nest's upload interceptors run later, and need the stream unread.
  if (outerInterceptorsOf(route).some(readsUploads)) return;
  route.set(READ_FORM, (work) => {
    const exchange = work as Exchange;
    const { request } = exchange;
    if (mediaTypeOf(request) !== MULTIPART) return undefined;
    return isUnread(request) || bodyReadByHost(request) ? putTextInBody(exchange) : undefined;
  });
}

/** A form's text as an object, with no type applied. */
export function plainFields(exchange: Exchange, fields: SentFields): object {
  return new TextDecoder(exchange.plan(INPUT_PLAN).limits, false).readAll(
    OPEN,
    fields,
    '',
    () => undefined,
  );
}

async function putTextInBody(exchange: Exchange): Promise<void> {
  let body = {};
  try {
    body = plainFields(exchange, (await formOf(exchange)).fields);
  } catch {
    // The parameters report the same error later. Until then, a callback sees no fields.
  }
  exchange.request.body = body;
}
