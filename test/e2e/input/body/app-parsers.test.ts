import { Body as NestBody, Controller, Delete, Post, Req } from '@nestjs/common';
import { Body, Consumes, Form, Validate } from 'nestjs-reroute';
import { text } from 'node:stream/consumers';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { ADAPTERS, serve, until } from '../../../support/app.js';
import { echo, failures, multipart } from '../../../support/handler.js';
import { differences, Moved, outcome, stockAndJoined } from '../../../support/stock.js';

const JSON_TYPE = 'application/json';
const FORM = 'application/x-www-form-urlencoded';
const EVENT = 'application/cloudevents+json';
const nested = (depth) => `${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}`;
const fastifyOf = (app) => app.getHttpAdapter().getInstance();

@Controller()
class Stock {
  @Post('body') body(@NestBody() body) {
    return { body };
  }
  @Delete('body') remove() {
    return 'removed';
  }
  @Post('webhook') async webhook(@Req() request) {
    return { body: request.body, unread: request.readableEnded ? '' : await text(request) };
  }
}

@Controller()
class Defaults {
  @Post('form') form(@Form('name', { default: 'nobody' }) name: string) {
    return { name };
  }
  @Post('json') json(@Body({ type: 'object', optional: true }) body) {
    return { body };
  }
  @Post('checked') @Validate({ required: ['a'] }) checked(@NestBody() body) {
    return { body };
  }
}

describe.each(ADAPTERS)('finding the route of a body on %s', (adapter) => {
  it('answers a long path that almost fits a pattern', async () => {
    const apps = await stockAndJoined(adapter, echo('POST', 'reports/:y-:m-:d'));
    // A matcher that backtracks would need minutes for it.
    const path = `/reports/${'-'.repeat(5000)}/x`;
    expect(await differences(apps, path, { JSON: [JSON_TYPE, '{}'] })).toEqual([]);
  });

  it('answers a long host name that almost fits a pattern', async () => {
    @Controller({ host: ':a-:b-:c.shop.test' })
    class Tenant {
      @Post() add(@Body({ type: 'object' }) body) {
        return body;
      }
    }
    const { post } = await serve(adapter, Tenant);
    expect((await post('/', {}, { host: `${'-'.repeat(5000)}.x` })).status).toBe(404);
    const headers = { host: 'a-b-c.shop.test', 'content-type': EVENT };
    expect(outcome(await post('/', { a: 1 }, headers))).toBe('201 {"a":1}');
  });

  it.each([
    ['reports/:y-:m-:d', '/reports/2030-01-31'],
    ['files/*', '/files/a/b'],
  ])(`gives +json to Nest's @Body() at %s`, async (pattern, path) => {
    const { post } = await serve(adapter, [Moved, echo('POST', pattern, NestBody())]);
    const { body } = await post(path, { a: 1 }, { 'content-type': EVENT });
    expect(body).toEqual({ values: [{ a: 1 }] });
  });
});

describe.each(ADAPTERS)('under bodyParser: false on %s', (adapter) => {
  const start = (limits = {}) =>
    serve(adapter, Defaults, { appOptions: { bodyParser: false }, options: { limits } });

  it('@Form, @Body and @Validate read what was sent', async () => {
    const { post } = await start();
    expect((await post('/form', new URLSearchParams('name=Zoë'))).body).toEqual({ name: 'Zoë' });
    for (const path of ['/json', '/checked']) {
      expect((await post(path, { a: 1 })).body).toEqual({ body: { a: 1 } });
    }
    expect(outcome(await post('/json'))).toBe('201 {}');
  });

  it('a body that is broken, deep, large or compressed is refused', async () => {
    const { post } = await start();
    const answers = [
      await post('/json', '{'),
      await post('/json', nested(100)),
      await post('/form', gzipSync('name=a'), { 'content-type': FORM, 'content-encoding': 'gzip' }),
    ];
    expect(answers.map(outcome)).toEqual(['400', '400', '415']);
    const small = await start({ bodySize: 100 });
    const large = await small.post('/form', new URLSearchParams({ name: 'x'.repeat(200) }));
    expect([large.status, large.body.detail]).toEqual([413, expect.stringContaining('100 bytes')]);
  });
});

describe.each(ADAPTERS.filter((name) => name !== 'fastify'))(
  `the app's parser on %s`,
  (adapter) => {
    it.each([
      ['json', JSON_TYPE, '{"a":1}'],
      ['urlencoded', FORM, 'a=1'],
    ])(`for %s can leave a webhook's stream unread`, async (parser, type, body) => {
      const apps = await stockAndJoined(adapter, Stock, {
        configure: (app) => void app.useBodyParser(parser, { type: ({ url }) => url === '/body' }),
      });
      for (const path of ['/webhook', '/body']) {
        expect(await differences(apps, path, { [parser]: [type, body] })).toEqual([]);
      }
      const { post } = apps.joined;
      expect((await post('/webhook', body, { 'content-type': type })).body).toEqual({
        unread: body,
      });
      expect((await post('/moved/form', new URLSearchParams('name=a'))).body).toEqual({
        name: 'a',
      });
      expect((await post('/moved/json', { a: 1 })).body).toEqual({ body: { a: 1 } });
    });
  },
);

describe('on Fastify', () => {
  it.each([
    [
      'addContentTypeParser',
      (app) =>
        fastifyOf(app).addContentTypeParser('*', { parseAs: 'string' }, (_, body, done) =>
          done(null, body),
        ),
    ],
    [
      'useBodyParser',
      (app) => app.useBodyParser('*', {}, (_, body, done) => done(null, String(body))),
    ],
  ])('a parser for every type from %s wins', async (_, add) => {
    const apps = await stockAndJoined('fastify', Stock, { configure: (app) => void add(app) });
    const requests = {
      XML: ['application/xml', '<a/>'],
      JSON: [JSON_TYPE, '{"a":1}'],
      '+json': [EVENT, '{"a":1}'],
      form: [FORM, 'a=1'],
    };
    expect(await differences(apps, '/body', requests)).toEqual([]);
    const { body } = await apps.joined.post('/moved/form', new URLSearchParams('name=a'));
    expect(body).toEqual({ name: 'a' });
  });

  it.each([true, 'keyValues'])(
    '@Form reads its field under attachFieldsToBody: %s',
    async (mode) => {
      const { default: plugin } = await import('@fastify/multipart');
      const form = echo('POST', '', Form('name', { type: 'string' }), Form('n', { type: ['int'] }));
      const { post } = await serve('fastify', form, {
        configure: async (app) => void (await app.register(plugin, { attachFieldsToBody: mode })),
      });
      const file = new Blob(['abc']);
      const sent = multipart(['name', 'Zoë'], ['n', '1'], ['n', '2'], ['other', file]);
      expect((await post('/', sent)).body).toEqual({ values: ['Zoë', [1, 2]] });
      expect(failures(await post('/', multipart(['name', file], ['n', '1'])))).toEqual([
        'form name type',
      ]);
    },
  );
});

describe.each(ADAPTERS)('beside the stock parsers on %s', (adapter) => {
  it(`@Consumes keeps the parser's refusals and limits.depth for Nest's @Body()`, async () => {
    @Controller()
    class Narrow {
      @Post('body') @Consumes(JSON_TYPE, FORM) body(@NestBody() body) {
        return { body };
      }
    }
    const apps = {
      stock: await serve(adapter, Stock, { module: null }),
      joined: await serve(adapter, Narrow),
    };
    const requests = {
      'an object': [JSON_TYPE, '{"a":1}'],
      'a number': [JSON_TYPE, '7'],
      'broken JSON': [JSON_TYPE, '{'],
      'a form': [FORM, 'a=1'],
      'too many fields': [FORM, Array.from({ length: 1001 }, (_, at) => `f${at}=1`).join('&')],
      'a form with __proto__': [FORM, '__proto__=1&a=2'],
    };
    expect(await differences(apps, '/body', requests)).toEqual([]);
    for (const type of [JSON_TYPE, EVENT]) {
      const send = (body) => apps.joined.post('/body', body, { 'content-type': type });
      expect(outcome(await send(nested(1)))).toBe('201 {"body":{"a":1}}');
      expect((await send(nested(100))).body.detail).toContain('limits.depth');
    }
  });

  it('@Consumes alone serves a POST with a JSON media type and no body', async () => {
    @Controller()
    @Consumes(JSON_TYPE)
    class Actions {
      @Post() run() {}
    }
    expect((await (await serve(adapter, Actions)).post('/', '')).status).toBe(201);
  });

  it('a DELETE with a JSON media type and no body is served', async () => {
    const { send } = await serve(adapter, [Moved, Stock]);
    for (const body of ['', undefined]) {
      const answer = await send('DELETE', '/body', body, { 'content-type': JSON_TYPE });
      expect(outcome(answer)).toBe('200 removed');
    }
  });

  it.each([
    ['gzip', gzipSync],
    ['deflate', deflateSync],
    ['br', brotliCompressSync],
  ])('a form in %s is read, or refused for that reason', async (coding, compress) => {
    const { post } = await serve(adapter, Defaults);
    const headers = { 'content-type': FORM, 'content-encoding': coding };
    const { body } = await post('/form', compress('name=a'), headers);
    const detail = `Send the body without Content-Encoding: ${coding}`;
    expect(body).toMatchObject(adapter === 'fastify' ? { status: 415, detail } : { name: 'a' });
  });

  it('a client that leaves during a +json body is no fault', async () => {
    const report = vi.fn();
    const { app, open, post, logger } = await serve(adapter, Defaults, {
      options: { errors: { report } },
    });
    let incoming;
    app.getHttpServer().once('request', (request) => (incoming = request));
    const { request } = open('POST', '/json', { 'content-type': EVENT, 'content-length': 100 });
    request.write('{"a":');
    await until(() => incoming?.readableDidRead);
    request.destroy();
    await until(() => incoming.destroyed);
    expect((await post('/json', {})).status).toBe(201);
    expect([report.mock.calls, logger.at('error')]).toEqual([[], []]);
  });
});
