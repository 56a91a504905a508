import serverlessExpress from '@codegenie/serverless-express';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { RerouteModule } from 'nestjs-reroute';
import { randomUUID } from 'node:crypto';
import { connect } from 'node:http2';
import serverlessHttp from 'serverless-http';
import { adapterFor, ADAPTERS } from './adapters.mjs';
import { recordingLogger } from './app.js';
import { client } from './client.js';

const WRAPPERS = {
  'serverless-http': (app) => serverlessHttp(app),
  'serverless-express': (app) => serverlessExpress({ app }),
};

/** The hosts on which a client can leave before the end. */
export const SOCKET_HOSTS = [...ADAPTERS, 'http2'];
export const HOSTS = [...SOCKET_HOSTS, ...Object.keys(WRAPPERS)];

/**
 * `serve` for any host. `begin` starts a request that the test writes by hand, and that has a
 * `Content-Length` only if it is given one.
 */
export async function serveOn(host, controllers, { options, providers = [] }: any = {}) {
  const logger = recordingLogger();
  const compiled = await Test.createTestingModule({
    imports: [RerouteModule.forRoot({ logger, ...options })],
    controllers: [controllers].flat(),
    providers,
  })
    .setLogger(recordingLogger())
    .compile();
  const app = compiled.createNestApplication(await adapterOf(host), {
    forceCloseConnections: true,
  });
  onTestFinished(() => app.close());
  if (host in WRAPPERS) {
    await app.init();
    const handler = WRAPPERS[host](app.getHttpAdapter().getInstance());
    return { app, logger, advance, ...requests(invocations(handler)) };
  }
  await app.listen(0, '127.0.0.1');
  const { port } = app.getHttpServer().address();
  return { app, logger, advance, port, ...requests((host === 'http2' ? http2 : http1)(port)) };
}

function adapterOf(host) {
  if (host === 'http2') return new FastifyAdapter({ http2: true });
  return host in WRAPPERS ? new ExpressAdapter() : adapterFor(host);
}

/** Moves the time of this process until the test ends. */
function advance(ms) {
  const ahead = Date.now() - new Date().getTime() + ms;
  const now = vi.spyOn(Date, 'now').mockImplementation(() => new Date().getTime() + ahead);
  onTestFinished(() => now.mockRestore());
}

function answer(status, headers, bytes) {
  const text = bytes.toString();
  const body = text && headers['content-type']?.includes('json') ? JSON.parse(text) : text;
  return { status, headers, text, body };
}

function http1(port) {
  const { open } = client(port);
  return (method, path, headers) => {
    const { request, response } = open(method, path, headers);
    return {
      response,
      write: (chunk) => void request.write(chunk),
      end: (chunk?) => (request.end(chunk), response),
      leave: () => void request.destroy(),
    };
  };
}

function http2(port) {
  const session = connect(`http://127.0.0.1:${port}`).on('error', () => {});
  onTestFinished(() => void session.destroy());
  return (method, path, headers) => {
    const cancel = new AbortController();
    const stream = session.request(
      { ':method': method, ':path': path, ...headers },
      { signal: cancel.signal },
    );
    const response = new Promise<any>((resolve, reject) => {
      const chunks = [];
      stream.on('error', reject).on('data', (chunk) => chunks.push(chunk));
      stream.on('response', ({ ':status': status, ...got }) => {
        stream.on('end', () => resolve(answer(status, got, Buffer.concat(chunks))));
      });
    });
    response.catch(() => {});
    return {
      response,
      write: (chunk) => void stream.write(chunk),
      end: (chunk?) => (stream.writableEnded || stream.end(chunk), response),
      // Only this stream is reset. The connection stays.
      leave: () => cancel.abort(),
    };
  };
}

/** Requests as the events of an API Gateway HTTP API. */
function invocations(handler) {
  async function invoke(method, url, headers, body) {
    const [rawPath, rawQueryString = ''] = url.split('?');
    const event = {
      version: '2.0',
      routeKey: '$default',
      rawPath,
      rawQueryString,
      headers: { host: 'shop.test', ...headers },
      requestContext: {
        requestId: randomUUID(),
        http: { method, path: rawPath, sourceIp: '192.0.2.1' },
      },
      ...(body.length > 0 && { body: body.toString('base64') }),
      isBase64Encoded: body.length > 0,
    };
    const result = await handler(event, {});
    const bytes = Buffer.from(result.body, result.isBase64Encoded ? 'base64' : 'utf8');
    return answer(result.statusCode, result.headers, bytes);
  }
  return (method, path, headers) => {
    const chunks = [];
    const write = (chunk) => void chunks.push(Buffer.from(chunk));
    return {
      write,
      end: (chunk = '') => (write(chunk), invoke(method, path, headers, Buffer.concat(chunks))),
    };
  };
}

/** A body as bytes, with the headers that describe it. */
export async function encode(body) {
  if (body === undefined) return { headers: {} };
  const isForm = body instanceof FormData || body instanceof URLSearchParams;
  const encoded = new Response(isForm || typeof body === 'string' ? body : JSON.stringify(body));
  const type = isForm ? encoded.headers.get('content-type') : 'application/json';
  const bytes = Buffer.from(await encoded.arrayBuffer());
  return { bytes, type, headers: { 'content-type': type, 'content-length': `${bytes.length}` } };
}

function requests(start) {
  const begin = (method, path, headers = {}) => start(method, path, headers);
  async function send(method, path, body?, headers = {}) {
    const encoded = await encode(body);
    return begin(method, path, { ...encoded.headers, ...headers }).end(encoded.bytes);
  }
  const get = (path, headers?) => send('GET', path, undefined, headers);
  return {
    begin,
    send,
    get,
    post: (path, body?, headers?) => send('POST', path, body, headers),
    /** The statuses of GET requests, sent one after another. Each is a path or `[path, headers]`. */
    async statuses(...all) {
      const statuses = [];
      for (const each of all) statuses.push((await get(...([each].flat() as [any]))).status);
      return statuses;
    },
  };
}

/** Retries an assertion on something that follows a response. */
export function soon(read, timeout = 3000) {
  return expect.poll(read, { timeout, interval: 5 });
}
