// Hashes a request, to check that a retry has the same content as the first request. The hash is
// part of the stored format.
import { createHash, type Hash } from 'node:crypto';
import { createReadStream, existsSync } from 'node:fs';
import { Stream } from 'node:stream';
import { Settings } from '../../core/model/settings.js';
import type { Exchange } from '../../core/request/exchange.js';
import { mediaTypeOf, MULTIPART } from '../../input/body/media-type.js';
import { unparsedBody } from '../../input/body/unparsed-body.js';
import { formOf, INPUT_PLAN } from '../../input/params/binding.js';
import { plainFields } from '../../input/params/early-form.js';
import { hasBody } from '../../platform/http/connection.js';
import { type HttpRequest, queryStringOf } from '../../platform/http/http.js';
import { argumentKey } from '../../util/argument-key.js';
import { attempt } from '../../util/attempt.js';
import { dig, isRecord } from '../../util/values.js';

/** The same for payloads that mean the same: the order of keys and a form's boundary do not count. */
export async function fingerprintOf(exchange: Exchange, withPayload: boolean): Promise<string> {
  const { request } = exchange;
  const query = new URLSearchParams(queryStringOf(request));
  query.sort();
  return hashOf([
    request.method,
    request.hostname,
    exchange.path,
    String(query),
    withPayload ? await payloadOf(exchange) : null,
  ]);
}

/** An argument that may hold more than we can see, such as a queue's job, is not compared. */
export function fingerprintOfCall(args: readonly unknown[]): string {
  return hashOf(args.map((each) => attempt(() => argumentKey(each), undefined)));
}

async function payloadOf(exchange: Exchange): Promise<unknown> {
  const { request, app } = exchange;
  if (!hasBody(request)) return null;
  if (exchange.route!.get(INPUT_PLAN)?.fileSizes) {
    const { fields, files } = await formOf(exchange);
    const uploads = [...files].flatMap(([name, list]) =>
      list.map((file) => ({ name, bytes: () => file.stream() })),
    );
    return [
      plainFields(exchange, fields),
      await hashFiles([...uploads, ...stockUploadsOf(request)]),
    ];
  }
  const isMultipart = mediaTypeOf(request) === MULTIPART;
  const unparsed =
    exchange.route!.readsBody && !isMultipart
      ? await unparsedBody(request, app.get(Settings).limits)
      : undefined;
  const body = unparsed ? attempt(() => JSON.parse(String(unparsed)), unparsed) : request.body;
  // A handler that reads the stream itself must find it unread.
  if (body === undefined) return isMultipart ? null : request.headers['content-length'];
  return [body, await hashFiles(stockUploadsOf(request))];
}

interface FileBytes {
  readonly name: string;
  readonly bytes: () => AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

/** What Nest's `FileInterceptor` and related interceptors have read, into memory or to disk. */
function stockUploadsOf(request: HttpRequest): FileBytes[] {
  const all = [dig(request, ['file']), dig(request, ['files'])].flatMap((each): unknown[] =>
    isRecord(each) && !('fieldname' in each) ? Object.values(each).flat() : [each].flat(),
  );
  return all.filter(isRecord).map(({ fieldname, buffer, path, originalname, size }) => ({
    name: String(fieldname),
    bytes: () =>
      Buffer.isBuffer(buffer)
        ? [buffer]
        : typeof path === 'string' && existsSync(path)
          ? createReadStream(path)
          : [Buffer.from(`${size} ${originalname}`)],
  }));
}

async function hashFiles(files: readonly FileBytes[]): Promise<Record<string, string[]>> {
  const byName: Record<string, string[]> = Object.create(null);
  for (const { name, bytes } of files) {
    const hash = createHash('sha256');
    for await (const chunk of bytes()) hash.update(chunk);
    (byName[name] ??= []).push(hash.digest('base64url'));
  }
  return byName;
}

/** It keeps its own stack, since a body may be nested very deeply. */
export function hashOf(root: unknown): string {
  const hash = createHash('sha256');
  const seen = new Set<object>();
  const stack = [root];
  while (stack.length > 0) {
    const parts = write(stack.pop(), hash, seen);
    for (let at = parts.length - 1; at >= 0; at--) stack.push(parts[at]);
  }
  return hash.digest('base64url');
}

/** Writes what `value` is, and gives the values inside it. */
function write(value: unknown, hash: Hash, seen: Set<object>): readonly unknown[] {
  if (typeof value !== 'object' || value === null) {
    hash.update(
      `${typeof value === 'string' ? JSON.stringify(value) : typeof value === 'function' ? 'function' : String(value)};`,
    );
  } else if (value instanceof Uint8Array) hash.update(`bytes ${value.length};`).update(value);
  else if (value instanceof Date) hash.update(`date ${value.getTime()};`);
  // A parser may leave streams in a body, and parts that refer to each other.
  else if (value instanceof Stream || seen.has(value)) hash.update('seen;');
  else {
    seen.add(value);
    const parts = Array.isArray(value)
      ? value
      : Object.keys(value)
          .toSorted()
          .flatMap((key) => [key, Reflect.get(value, key)]);
    hash.update(`${Array.isArray(value) ? 'list' : 'object'} ${parts.length};`);
    return parts;
  }
  return [];
}
