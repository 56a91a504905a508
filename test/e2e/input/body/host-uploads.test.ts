import { Controller, Get, Post } from '@nestjs/common';
import { File, Form, RequestSignal, Timeout, type Upload } from 'nestjs-reroute';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { ADAPTERS, gate, until } from '../../../support/app.js';
import { client } from '../../../support/client.js';
import { multipart } from '../../../support/handler.js';
import { encode, HOSTS, serveOn, SOCKET_HOSTS, soon } from '../../../support/hosts.js';

/** Large enough to go to disk. */
const LARGE = 1536 * 1024;
const form = (size, n = '7') =>
  multipart(['doc', new globalThis.File([Buffer.alloc(size, 0xff)], 'a.bin')], ['n', n]);

let folder;
beforeEach(() => void vi.stubEnv('TMPDIR', (folder = mkdtempSync(join(tmpdir(), 'uploads-')))));
afterEach(() => (vi.unstubAllEnvs(), rmSync(folder, { recursive: true })));
const spooled = () => readdirSync(folder).length;

@Controller()
class Uploads {
  held = gate();
  signal = undefined;

  @Post('doc') async doc(@File('doc', { maxSize: '2mb' }) doc: Upload, @Form('n') n: number) {
    const bytes = Buffer.from(await doc.arrayBuffer());
    const intact = bytes.equals(Buffer.alloc(doc.size, 0xff));
    return { name: doc.name, size: doc.size, intact, n };
  }
  @Post('spooled') count(@File('doc') _doc: Upload) {
    return { spooled: spooled() };
  }
  @Post('fields') fields(@Form('n') n: number) {
    return { n };
  }
  @Post('crash') crash(@File('doc') _doc: Upload) {
    throw new Error('boom');
  }
  @Post('late') @Timeout('50ms') late(@File('doc') _doc: Upload) {
    return this.held.opened;
  }
  @Post('waits') waits(@File('doc') _doc: Upload, @RequestSignal() signal) {
    this.signal = signal;
    return once(signal, 'abort');
  }
  @Get('held') hold() {
    return this.held.opened;
  }
}

const received = (size) => ({ name: 'a.bin', size, intact: true, n: 7 });

describe.each(HOSTS)('an upload on %s', (host) => {
  it.each([10, LARGE])('of %i bytes arrives whole', async (size) => {
    const { post } = await serveOn(host, Uploads);
    expect((await post('/doc', form(size))).body).toEqual(received(size));
  });

  it('arrives with no Content-Length', async () => {
    const { begin } = await serveOn(host, Uploads);
    const { bytes, type } = await encode(form(10));
    const request = begin('POST', '/doc', { 'content-type': type });
    request.write(bytes);
    expect((await request.end()).body).toEqual(received(10));
  });

  it('is on disk while its handler runs, and not after the answer', async () => {
    const { post } = await serveOn(host, Uploads);
    expect((await post('/spooled', form(LARGE))).body).toEqual({ spooled: 1 });
    await soon(spooled).toBe(0);
  });

  it.each([
    [422, '/doc', form(LARGE, 'x')],
    [413, '/doc', form(2 * LARGE)],
    [500, '/crash', form(LARGE)],
    [408, '/late', form(LARGE)],
  ])('leaves no file after a %i', async (status, path, body) => {
    const { post } = await serveOn(host, Uploads);
    expect((await post(path, body)).status).toBe(status);
    await soon(spooled).toBe(0);
  });
});

describe.each(SOCKET_HOSTS)('an upload whose client leaves %s', (host) => {
  it.each([
    ['in the middle', -1000],
    ['while the handler runs', undefined],
  ])('%s leaves no file', async (_, end) => {
    const { app, begin, logger } = await serveOn(host, Uploads);
    const { bytes, headers } = await encode(form(LARGE));
    const request = begin('POST', '/waits', headers);
    if (end) request.write(bytes.subarray(0, end));
    else request.end(bytes);
    await until(() => spooled() === 1 && (end || app.get(Uploads).signal));
    request.leave();
    await soon(spooled).toBe(0);
    expect(logger.at('error')).toEqual([]);
  });
});

describe.each(ADAPTERS)('an upload pipelined behind a slow request on %s', (adapter) => {
  async function pipeline(path, end?) {
    const server = await serveOn(adapter, Uploads, { options: { logRequests: true } });
    const { bytes, type } = await encode(form(LARGE));
    const socket = connect(server.port, '127.0.0.1').on('error', () => {});
    onTestFinished(() => void socket.destroy());
    socket.write('GET /held HTTP/1.1\r\nHost: shop.test\r\n\r\n');
    socket.write(`POST ${path} HTTP/1.1\r\nHost: shop.test\r\nContent-Type: ${type}\r\n`);
    socket.write(`Content-Length: ${bytes.length}\r\n\r\n`);
    await new Promise((resolve) => socket.write(bytes.subarray(0, end), resolve));
    await until(() => spooled() === 1);
    return { ...server, socket, uploads: server.app.get(Uploads) };
  }

  it.each([
    ['in the middle', -1000],
    ['after its last byte', undefined],
  ])('leaves no file when its client leaves %s', async (_, end) => {
    const { socket } = await pipeline('/doc', end);
    socket.destroy();
    await soon(spooled).toBe(0);
  });

  it('fires its signal and is logged as 499 when its client leaves', async () => {
    const { socket, uploads, logger } = await pipeline('/waits');
    await until(() => uploads.signal);
    socket.destroy();
    await soon(() => uploads.signal.aborted).toBe(true);
    const records = () => logger.at('log').map(({ path, status }) => `${path} ${status}`);
    await soon(() => records().toSorted()).toEqual(['/held 499', '/waits 499']);
    await soon(spooled).toBe(0);
  });

  it('is answered in its turn when its client stays', async () => {
    const { socket, uploads } = await pipeline('/doc');
    let text = '';
    socket.on('data', (chunk) => (text += chunk));
    uploads.held.open();
    await until(() => text.includes(JSON.stringify(received(LARGE))));
    expect(text.match(/HTTP\/1\.1 \d+/g)).toEqual(['HTTP/1.1 200', 'HTTP/1.1 201']);
    await soon(spooled).toBe(0);
  });
});

describe('a functions host that has read the body into request.rawBody', () => {
  async function start() {
    const { app } = await serveOn('express', Uploads);
    const handle = app.getHttpAdapter().getInstance();
    const server = createServer(async (request: any, response) => {
      request.body = request.rawBody = await buffer(request);
      handle(request, response);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    return client((server.address() as any).port);
  }

  it.each([10, LARGE])('gives @File a file of %i bytes, and leaves none behind', async (size) => {
    const { post } = await start();
    expect((await post('/doc', form(size))).body).toEqual(received(size));
    await soon(spooled).toBe(0);
  });

  it('gives @Form its fields on a route with no file', async () => {
    const { post } = await start();
    expect((await post('/fields', multipart(['n', '7']))).body).toEqual({ n: 7 });
  });

  it('still refuses a file that is too large, and a body that is cut short', async () => {
    const { post } = await start();
    const { bytes, type } = await encode(form(100));
    const large = await post('/doc', form(2 * LARGE));
    const short = await post('/doc', bytes.subarray(0, -60), { 'content-type': type });
    expect([large.status, short.status]).toEqual([413, 400]);
    await soon(spooled).toBe(0);
  });
});
