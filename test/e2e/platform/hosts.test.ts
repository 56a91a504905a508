import { Controller, Get, HttpCode, Post, Res } from '@nestjs/common';
import { IsString } from 'class-validator';
import {
  Body,
  Cache,
  CacheEvict,
  Consumes,
  CurrentUser,
  Form,
  Header,
  Path,
  Query,
  RateLimit,
  reply,
  RequestSignal,
  Requires,
  Retry,
  RouteBase,
  Timeout,
  Validate,
} from 'nestjs-reroute';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { gate, times, until } from '../../support/app.js';
import { failures } from '../../support/handler.js';
import { HOSTS, serveOn, SOCKET_HOSTS, soon } from '../../support/hosts.js';
import { hasRedis } from '../../support/redis.mjs';
import { redisClient, sharedRedis } from '../../support/targets.js';
import { A, auth, B } from '../../support/users.js';

const JSON_TYPE = { 'content-type': 'application/json' };

class Note {
  @IsString() text: string;
}

@Controller()
class Shop {
  runs = 0;
  signal = undefined;
  held = gate();

  @Get('admin') @Requires('admin') admin(@CurrentUser() user) {
    return { id: user.id };
  }
  @Get('limited') @RateLimit('2/min', { perIp: true }) limited() {}
  @Get('item') @Cache({ duration: '1m', key: 'item' }) item() {
    return { run: ++this.runs };
  }
  @Post('item') @CacheEvict('item') change() {}
  @Get('stale')
  @Cache({ duration: '1m', staleWhileRevalidate: '1m' })
  stale(@Res({ passthrough: true }) response, @RequestSignal() signal) {
    response.header('x-run', `${++this.runs}`);
    return { run: this.runs, aborted: signal.aborted };
  }
  @Get('fragile') @Cache({ duration: '1m', staleIfError: '1m' }) fragile() {
    if (++this.runs > 1) throw new Error('down');
    return { run: this.runs };
  }
  @Get('late') @Timeout('20ms') late(@RequestSignal() signal) {
    this.signal = signal;
    return once(signal, 'abort');
  }
  @Get('flaky') @Retry({ delay: '1ms' }) flaky() {
    if (++this.runs < 3) throw new Error('flaky');
    return { run: this.runs };
  }
  @Post('flaky') @Retry({ delay: '1ms', unsafe: true }) flakyPost(@Body() _note: Note) {
    return this.flaky();
  }
  @Get('failing') @Retry({ attempts: 3, delay: '1ms' }) async failing() {
    this.runs++;
    await this.held.opened;
    throw new Error('down');
  }
  @Get('waits') waits(@RequestSignal() signal) {
    this.signal = signal;
    return once(signal, 'abort');
  }
  @Post('waits') waitsPost(@Body() _note: Note, @RequestSignal() signal) {
    return this.waits(signal);
  }
  @Post('signal') async signalled(@Body() _note: Note, @RequestSignal() signal) {
    this.signal = signal;
    await new Promise((resolve) => setImmediate(resolve));
    return { aborted: signal.aborted };
  }
  @Get('params/:id')
  params(@Path('id') id: number, @Query('page') page: number, @Header('x-shop') shop: string) {
    return { id, page, shop };
  }
  @Post('note') note(@Body() note: Note) {
    return note;
  }
  @Post('optional') optional(@Body({ optional: true }) note?: Note) {
    return { note };
  }
  @Post('form') form(@Form() note: Note) {
    return note;
  }
  @Post('validated') @Validate({ schema: { text: 'string' }, required: ['text'] }) validated() {}
  @Post('csv') @Consumes('text/csv') csv() {}
  @Post('empty') @HttpCode(204) empty() {}
  @Get('crash') crash() {
    throw new Error('boom');
  }
}

@Controller('hooked')
class Hooked extends RouteBase {
  beforeRequest({ query }) {
    return query.stop && reply({ stopped: true }, 403);
  }
  afterRequest(body) {
    return { data: body };
  }
  @Get() read() {
    return { ok: true };
  }
}

async function start(host, options = {}) {
  const server = await serveOn(host, [Shop, Hooked], { options: { auth, ...options } });
  return {
    ...server,
    shop: server.app.get(Shop),
    async cached(path) {
      const { headers, body } = await server.get(path);
      return `${headers['x-cache']} ${body.run}`;
    },
    /** A POST whose body comes in pieces, with no `Content-Length`. */
    stream(path, text, headers = JSON_TYPE) {
      const request = server.begin('POST', path, headers);
      request.write(text.slice(0, 3));
      return request.end(text.slice(3));
    },
    records: () => server.logger.at('log').map(({ path, status }) => `${path} ${status}`),
  };
}

describe.each(HOSTS)('on %s', (host) => {
  it('checks access, limits callers and runs hooks', async () => {
    const { get, statuses } = await start(host);
    expect(await statuses('/admin', ['/admin', B])).toEqual([401, 403]);
    expect((await get('/admin', A)).body).toEqual({ id: 'a' });
    expect(await statuses('/limited', '/limited', '/hooked?stop=1')).toEqual([200, 200, 403]);
    expect(await get('/limited')).toMatchObject({
      body: { status: 429 },
      headers: { 'x-ratelimit-remaining': '0', 'retry-after': expect.stringMatching(/^\d+$/) },
    });
    expect((await get('/hooked')).body).toEqual({ data: { ok: true } });
  });

  it('caches, revalidates, evicts and answers stale on an error', async () => {
    const { get, post, cached, advance, shop } = await start(host);
    expect([await cached('/item'), await cached('/item')]).toEqual(['MISS 1', 'HIT 1']);
    const { etag } = (await get('/item')).headers;
    expect(await get('/item', { 'if-none-match': etag })).toMatchObject({ status: 304, text: '' });
    await post('/item');
    expect(await cached('/item')).toBe('MISS 2');
    shop.runs = 0;
    await get('/fragile');
    advance(61_000);
    expect(await cached('/fragile')).toBe('STALE 1');
  });

  it('refreshes behind a stale answer, each time', async () => {
    const { get, cached, advance, logger } = await start(host, { logRequests: true });
    await get('/stale');
    for (const run of [1, 2]) {
      advance(61_000);
      expect(await cached('/stale')).toBe(`STALE ${run}`);
      await soon(() => cached('/stale')).toBe(`HIT ${run + 1}`);
    }
    expect(await get('/stale')).toMatchObject({
      headers: { 'x-run': '3' },
      body: { aborted: false },
    });
    expect(logger.at('error')).toEqual([]);
  });

  it.runIf(hasRedis)('leaves no lock on Redis behind a refresh', async () => {
    const [{ url }, namespace] = [await sharedRedis(), randomUUID()];
    const options = { redis: url, namespace, storeTimeout: '5s' };
    const { cached, advance, shop } = await start(host, options);
    const redis = redisClient(url);
    await cached('/stale');
    advance(61_000);
    expect(await cached('/stale')).toBe('STALE 1');
    await soon(() => shop.runs).toBe(2);
    await soon(() => redis.keys(`${namespace}:*:lock:*`)).toEqual([]);
    advance(121_000);
    expect(await cached('/stale')).toBe('MISS 3');
  });

  it('answers at a deadline, and fires the signal', async () => {
    const { statuses, shop } = await start(host);
    expect([await statuses('/late'), shop.signal.aborted]).toEqual([[408], true]);
  });

  it('retries, also after a body has been read', async () => {
    const { get, post, shop } = await start(host);
    expect((await get('/flaky')).body).toEqual({ run: 3 });
    shop.runs = 0;
    expect((await post('/flaky', { text: 'a' })).body).toEqual({ run: 3 });
  });

  it('never fires the signal of a request that is answered', async () => {
    const { post, get, shop } = await start(host);
    expect((await post('/signal', { text: 'a' })).body).toEqual({ aborted: false });
    await get('/item');
    expect(shop.signal.aborted).toBe(false);
  });

  it('reads and checks parameters and bodies', async () => {
    const { get, post } = await start(host);
    const { body } = await get('/params/7?page=2', { 'x-shop': 'a' });
    expect(body).toEqual({ id: 7, page: 2, shop: 'a' });
    expect((await post('/note', { text: 'é' })).body).toEqual({ text: 'é' });
    expect((await post('/form', new URLSearchParams({ text: 'é' }))).body).toEqual({ text: 'é' });
    expect(failures(await post('/note', {}))).toEqual(['body text missing']);
    expect((await post('/note', '{')).status).toBe(400);
    expect((await post('/validated', { text: 'a' })).status).toBe(201);
    expect((await post('/validated', {})).status).toBe(400);
    expect((await post('/csv', {})).status).toBe(415);
  });

  it.each([
    ['required JSON', '/note', '{"text":"a"}', JSON_TYPE, { text: 'a' }],
    ['optional JSON', '/optional', '{"text":"a"}', JSON_TYPE, { note: { text: 'a' } }],
    ['JSON under @Validate', '/validated', '{"text":"a"}', JSON_TYPE, ''],
    [
      'a form',
      '/form',
      'text=a',
      { 'content-type': 'application/x-www-form-urlencoded' },
      { text: 'a' },
    ],
  ])('reads %s with no Content-Length', async (_, path, text, headers, body) => {
    const { stream } = await start(host);
    expect(await stream(path, text, headers)).toMatchObject({ status: 201, body });
  });

  it('refuses a wrong body with no Content-Length', async () => {
    const { stream } = await start(host, { limits: { bodySize: '1kb' } });
    const answers = [
      await stream('/optional', '{"text":7}'),
      await stream('/optional', '{"text":'),
      await stream('/csv', '{"text":"a"}'),
      await stream('/optional', JSON.stringify({ text: 'a'.repeat(2000) })),
    ];
    expect(answers.map(({ status }) => status)).toEqual([422, 400, 415, 413]);
  });

  it('takes a POST with no body for one', async () => {
    const { post } = await start(host);
    expect(await post('/optional')).toMatchObject({ status: 201, text: '{}' });
    expect((await post('/note')).status).toBe(422);
  });

  it('logs one record for each request, with the status that was sent', async () => {
    const { get, post, send, statuses, records, logger } = await start(host, { logRequests: true });
    await statuses('/item', '/admin', '/late', '/nowhere');
    await send('HEAD', '/item');
    await post('/note', { text: 'a' });
    await post('/note', '{');
    await post('/empty');
    const { headers } = await get('/crash');
    await soon(records).toEqual([
      '/item 200',
      '/admin 401',
      '/late 408',
      '/nowhere 404',
      '/item 200',
      '/note 201',
      '/note 400',
      '/empty 204',
      '/crash 500',
    ]);
    expect(logger.at('log').at(-1).requestId).toBe(headers['x-request-id']);
  });

  it('keeps concurrent requests apart', async () => {
    const { post, records } = await start(host, { logRequests: true });
    const texts = await times(20, async (n) => (await post('/note', { text: `${n}` })).body.text);
    expect(texts).toEqual(await times(20, String));
    await soon(records).toEqual(Array(20).fill('/note 201'));
  });
});

describe.each(SOCKET_HOSTS)('a client that leaves %s', (host) => {
  it.each([
    ['GET', {}, undefined],
    ['POST', { ...JSON_TYPE, 'content-length': '12' }, '{"text":"a"}'],
  ])('fires the signal of a %s, and is logged once as 499', async (method, headers, body) => {
    const { begin, get, shop, records } = await start(host, { logRequests: true });
    const request = begin(method, '/waits', headers);
    request.end(body);
    await until(() => shop.signal);
    expect(shop.signal.aborted).toBe(false);
    request.leave();
    await soon(() => shop.signal.aborted).toBe(true);
    await get('/item');
    await soon(records).toEqual(['/waits 499', '/item 200']);
  });

  it('stops the retries', async () => {
    const { begin, get, shop, records } = await start(host, { logRequests: true });
    const request = begin('GET', '/failing');
    request.end();
    await until(() => shop.runs === 1);
    request.leave();
    await until(() => records().length === 1);
    shop.held.open();
    // A caller who stays has its three runs, by when the other's would have come too.
    expect([(await get('/failing')).status, shop.runs]).toEqual([500, 1 + 3]);
  });

  it('in the middle of its body runs no handler, and is no error of the app', async () => {
    const { app, begin, get, shop, records, logger } = await start(host, { logRequests: true });
    const arrived = once(app.getHttpServer(), 'request');
    const request = begin('POST', '/signal', { ...JSON_TYPE, 'content-length': '100' });
    request.write('{"text":"a"}');
    await arrived;
    request.leave();
    await soon(records).toEqual(['/signal 499']);
    await get('/item');
    expect([shop.signal, logger.at('error')]).toEqual([undefined, []]);
  });
});
