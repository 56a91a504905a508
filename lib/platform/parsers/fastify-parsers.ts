import { HttpException, type HttpServer } from '@nestjs/common';
import { parse as parseQuery } from 'node:querystring';
import type { Readable } from 'node:stream';
import { types } from 'node:util';
import { dig, isObject } from '../../util/values.js';
import { patch, underSymbol } from '../use-internals.js';
import { type BodyReader, type Done, formBytes } from './body-reader.js';
import { readAll } from './body-stream.js';
import type { HttpRequest } from '../http/http.js';

type Parser = (request: HttpRequest, bytes: Buffer, done: Done) => unknown;

interface Fastify {
  initialConfig: { bodyLimit: number; onProtoPoisoning?: string; onConstructorPoisoning?: string };
  hasContentTypeParser(type: string): boolean;
  getDefaultJsonParser(onProto: string, onConstructor: string): Parser;
  addContentTypeParser(
    type: string,
    ...rest: [options: object, parse: Parser] | [parse: object]
  ): void;
}

const JSON_TYPE = 'application/json';
/** The adapters of apps with Nest's `rawBody` option. */
const rawBodies = new WeakSet<HttpServer>();

export function joinFastifyParsers(
  adapter: HttpServer,
  reader: BodyReader,
  rawBody: boolean,
  addStock: () => unknown,
): unknown {
  const fastify: Fastify = adapter.getInstance();
  const {
    bodyLimit: usual,
    onProtoPoisoning = 'error',
    onConstructorPoisoning = 'error',
  } = fastify.initialConfig;
  const options = { parseAs: 'buffer', bodyLimit: reader.bodySize ?? usual };
  if (rawBody) rawBodies.add(adapter);
  const parse = ownParser(reader, rawBody);
  const json =
    (stock: Parser): Parser =>
    (request, bytes, done) => {
      if (reader.claimsJson(request)) return parse(request, bytes, done);
      // Many clients send a JSON Content-Type even without a body, and the other adapters accept
      // that.
      if (bytes.length === 0 && request.method === 'DELETE') return done(null);
      // It decodes UTF-16 as UTF-8 and fails, so the mark is looked for only then.
      return stock(request, bytes, (error, body) => {
        if (!error) return settle(done, () => (reader.check(body), body));
        if (reader.claimsJson(request, bytes)) return parse(request, bytes, done);
        return done(
          isObject(error)
            ? Object.defineProperty(error, 'body', { value: bytes.toString() })
            : error,
        );
      });
    };
  const form =
    (stock: Parser): Parser =>
    (request, bytes, done) => {
      formBytes.set(request, bytes);
      return stock(request, bytes, (error, body) =>
        error && reader.claimsOther(request)
          ? done(null, parseQuery(bytes.toString()))
          : done(error, body),
      );
    };

  // Nest's own parsers are caught as it adds them, so that they serve the routes that are not ours.
  const { addContentTypeParser } = fastify;
  let hasJson = false;
  patch(fastify, 'Fastify#addContentTypeParser', (add) => (type, ...[, stock]) => {
    hasJson ||= type === JSON_TYPE;
    add(type, options, (type === JSON_TYPE ? json : form)(stock!));
  });
  try {
    addStock();
  } finally {
    Object.assign(fastify, { addContentTypeParser });
  }
  try {
    // Nest 11 adds none once the app has added any, which leaves Fastify's own.
    const stock = fastify.getDefaultJsonParser(onProtoPoisoning, onConstructorPoisoning);
    if (!hasJson && fastify.hasContentTypeParser(JSON_TYPE)) {
      fastify.addContentTypeParser(JSON_TYPE, options, json(stock));
    }
  } catch (error) {
    if (dig(error, ['code']) !== 'FST_ERR_CTP_ALREADY_PRESENT') throw error;
  }
  return undefined;
}

/** Call it when the app's plugins have added their parsers. */
export function admitUnparsedBodies(adapter: HttpServer, reader: BodyReader): void {
  const fastify: Fastify = adapter.getInstance();
  if (adapter.getType() !== 'fastify' || hasCatchAll(fastify)) return;
  admitOthers(
    fastify,
    reader,
    ownParser(reader, rawBodies.has(adapter)),
    reader.bodySize ?? fastify.initialConfig.bodyLimit,
  );
}

/** Fastify keeps the parser for `*` under the empty name, where `hasContentTypeParser` misses it. */
function hasCatchAll(fastify: Fastify): boolean {
  const parsers = dig(underSymbol(fastify, 'Fastify#fastify.contentTypeParser'), ['customParsers']);
  // If we cannot tell, we add none, since ours would replace the app's.
  return !types.isMap(parsers) || parsers.has('');
}

function ownParser(reader: BodyReader, rawBody: boolean): Parser {
  return (request, bytes, done) => {
    if (rawBody) Object.assign(request, { rawBody: bytes });
    settle(done, () => reader.parse(request, bytes));
  };
}

/** A throw in a parser would end the process on Nest 11. */
function settle(done: Done, make: () => unknown): void {
  let body: unknown;
  try {
    body = make();
  } catch (error) {
    return done(error);
  }
  done(null, body);
}

/**
 * Fastify refuses a media type that has no parser. This one names no type, so that the app's own,
 * such as that of @fastify/multipart, still win.
 */
function admitOthers(fastify: Fastify, reader: BodyReader, parse: Parser, limit: number): void {
  fastify.addContentTypeParser('*', (request: HttpRequest, payload: Readable, done: Done) => {
    const isForm = /^application\/x-www-form-urlencoded/i.test(
      request.headers['content-type'] ?? '',
    );
    if (reader.claimsJson(request)) {
      readAll(payload, limit).then((bytes) => parse(request, bytes, done), done);
    } else if (!reader.admitsOther(request)) {
      done(dig(request, ['is404']) ? null : new HttpException('Unsupported Media Type', 415));
    } else if (isForm) {
      readAll(payload, limit).then(
        (bytes) => done(null, parseQuery(String(formBytes.set(request, bytes)))),
        done,
      );
    } else done(null);
  });
}
