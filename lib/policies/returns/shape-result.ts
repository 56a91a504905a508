// Serializes a handler's result with the `@Returns` type for its status.
import { Stream } from 'node:stream';
import { StreamableFile } from '@nestjs/common';
import { Log } from '../../core/model/log.js';
import type { Exchange } from '../../core/request/exchange.js';
import { type HttpResponse, rawResponse, setHeader } from '../../platform/http/http.js';
import { isStream } from '../../platform/nest/nest-streams.js';
import { ShapeError, shapeErrorAt } from '../../schema/runtime/shape-error.js';
import { Mistake } from '../../util/mistake.js';
import { andThen, isPromise, isRecord } from '../../util/values.js';
import { type Returned, type ReturnsPlan, typesFor } from './returns-plan.js';

/**
 * Returns the fields of `value` that may be sent. It throws or rejects with an error that names the
 * route and the field.
 */
export function shapeValue(
  value: unknown,
  { shape }: Returned,
  label: string,
  noun = 'its result',
): unknown {
  const refuse = (error: unknown): never => {
    const { path, message } = shapeErrorAt(error);
    const field = path.join('.');
    throw new Mistake(
      `${label}: ${field ? `the field ${field} of ${noun}` : noun} does not fit @Returns: it ${message}.`,
    );
  };
  try {
    if (!shape) throw new ShapeError('is neither text, bytes nor a file');
    if (isStream(value)) {
      throw new ShapeError(`is a stream, whose parts cannot be shaped without the option "stream"`);
    }
    const body = shape(value);
    return isPromise(body) ? body.then(undefined, refuse) : body;
  } catch (error) {
    return refuse(error);
  }
}

/** The body of a response that has this status. */
export function shapeResult(
  result: unknown,
  plan: ReturnsPlan,
  exchange: Exchange,
  response: HttpResponse,
): unknown {
  const status = response.statusCode;
  const types = typesFor(plan, status);
  if (result === undefined || result === null || types.length === 0) return result;
  const [first] = types;
  if (types.length > 1 || !first.shape || result instanceof StreamableFile) {
    const file = asFile(result, types, response);
    if (file !== undefined) return file;
  }
  const type = first.shape ? first : (types.find(({ shape }) => shape) ?? first);
  const body = shapeValue(result, type, plan.label);
  if (type.options.contentType) setContentType(response, type.options.contentType);
  if (status === plan.status || plan.byStatus.has(status)) return body;
  return andThen(body, (shaped) => {
    if (isRecord(shaped) && Object.keys(shaped).length === 0) {
      exchange.app
        .get(Log)
        .warnOnce(
          `${plan.label}: its ${status} has no type of its own, and the route's type left no field of it. Add @Returns(ItsClass, { status: ${status} }).`,
        );
    }
    return shaped;
  });
}

/** Undefined if `result` is no text or file that these types allow. */
function asFile(result: unknown, types: readonly Returned[], response: HttpResponse): unknown {
  const files = types.filter(({ shape }) => !shape);
  if (files.length === 0) return result instanceof StreamableFile ? result : undefined;
  const isText = typeof result === 'string';
  // Express would send bytes as JSON, and Nest 11 a stream too.
  const isRaw = ArrayBuffer.isView(result) || (result instanceof Stream && 'read' in result);
  if (!isText && !isRaw && !(result instanceof StreamableFile)) return undefined;
  const { options } = files.find(({ model }) => (model.kind === 'scalar') === isText) ?? files[0];
  const hasOwnType = result instanceof StreamableFile && result.options.type;
  if (!hasOwnType) setContentType(response, options.contentType!);
  return isRaw ? new StreamableFile(result as Uint8Array) : result;
}

function setContentType(response: HttpResponse, type: string): void {
  if (response.getHeader('content-type') || rawResponse(response).headersSent) return;
  setHeader(
    response,
    'content-type',
    type.startsWith('text/') && !type.includes(';') ? `${type}; charset=utf-8` : type,
  );
}
