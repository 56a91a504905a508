import {
  Body as NestBody,
  Controller,
  Post,
  Req,
  UploadedFile,
  UseInterceptors,
  Version,
  VersioningType,
} from '@nestjs/common';
import { FileInterceptor } from '@nestjs/platform-express';
import { Body } from 'nestjs-reroute';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { ADAPTERS, serve } from '../../../support/app.js';
import { multipart } from '../../../support/handler.js';
import { differences, Moved, outcome, stockAndJoined } from '../../../support/stock.js';

const JSON_TYPE = 'application/json';
const FORM = 'application/x-www-form-urlencoded';
const EVENT = 'application/cloudevents+json';
const latin1 = (text) => Buffer.from(text, 'latin1');
const nested = (depth) => `${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}`;
const fields = (count) => Array.from({ length: count }, (_, index) => `f${index}=1`).join('&');

/** Each is `[media type, body, more headers]`. */
const BODIES = {
  'an object': [JSON_TYPE, '{"a":"é"}'],
  'a list': [JSON_TYPE, '[1,2]'],
  'a JSON string': [JSON_TYPE, '"x"'],
  'a JSON number': [JSON_TYPE, '7'],
  'JSON null': [JSON_TYPE, 'null'],
  'empty JSON': [JSON_TYPE, ''],
  'blank JSON': [JSON_TYPE, ' '],
  'broken JSON': [JSON_TYPE, '{"a":1,}'],
  'JSON in chunks': [JSON_TYPE, '{"a":1}', { 'transfer-encoding': 'chunked' }],
  'JSON in gzip': [JSON_TYPE, gzipSync('{"a":1}'), { 'content-encoding': 'gzip' }],
  'JSON in an unknown encoding': [JSON_TYPE, '{"a":1}', { 'content-encoding': 'other' }],
  'JSON with Latin-1 bytes': [JSON_TYPE, latin1('{"a":"é"}')],
  'JSON labelled Latin-1': [`${JSON_TYPE}; charset=iso-8859-1`, latin1('{"a":"é"}')],
  'ASCII JSON labelled Latin-1': [`${JSON_TYPE}; charset=iso-8859-1`, '{"a":1}'],
  'JSON in an unknown charset': [`${JSON_TYPE}; charset=other`, '{"a":1}'],
  'JSON with __proto__': [JSON_TYPE, '{"__proto__":{"a":1}}'],
  'JSON with constructor.prototype': [JSON_TYPE, '{"constructor":{"prototype":{"a":1}}}'],
  'JSON of 120 kB': [JSON_TYPE, JSON.stringify({ a: 'x'.repeat(120_000) })],
  'a type in capitals': ['Application/JSON; Charset=UTF-8', '{"a":1}'],
  'a form': [FORM, 'a=1&a=2&b=%C3%A9+x'],
  'a nested form': [FORM, 'a[b]=1&c[]=2'],
  'an empty form': [FORM, ''],
  'a form with __proto__': [FORM, '__proto__=1&a=2'],
  'a form with a broken escape': [FORM, 'a=%E9&b=%'],
  'a form labelled Latin-1': [`${FORM}; charset=iso-8859-1`, 'a=%E9'],
  'a form of 1,001 fields': [FORM, fields(1001)],
  text: ['text/plain', 'hello'],
  XML: ['application/xml', '<a/>'],
  bytes: ['application/octet-stream', Buffer.from([0, 255])],
  'JSON lines': ['application/x-ndjson', '{"a":1}\n{"a":2}\n'],
  multipart: [
    'multipart/form-data; boundary=b',
    '--b\r\nContent-Disposition: form-data; name="a"\r\n\r\n1\r\n--b--\r\n',
  ],
  'no type': [undefined, '{"a":1}'],
  'no type and no body': [undefined, ''],
};

/** What Nest's `@Body()` gains from the module. Each holds `{ a: 1 }`. */
const GAINED = {
  '+json': [EVENT, '{"a":1}'],
  'a byte-order mark': [JSON_TYPE, '\uFEFF{"a":1}'],
  'UTF-16': [`${JSON_TYPE}; charset=utf-16le`, Buffer.from('{"a":1}', 'utf16le')],
};
const ALL_BODIES = { ...BODIES, ...GAINED, 'broken +json': [EVENT, '{'] };

async function seenIn(request) {
  const stream = request.raw ?? request;
  const unread = stream.readableEnded ? '' : (await buffer(stream)).toString('latin1');
  return { body: request.body, unread, rawBody: request.rawBody?.toString('hex') };
}

@Controller()
class Untouched {
  @Post('request') request(@Req() request) {
    return seenIn(request);
  }
  @Post('body') body(@NestBody() body) {
    return { body };
  }
  @Post('nothing') nothing() {
    return 'done';
  }
}

const SETUPS = {
  'no set-up': {},
  rawBody: { appOptions: { rawBody: true } },
  'bodyParser: false': { appOptions: { bodyParser: false } },
  'a JSON parser of its own': {
    configure(app) {
      if (app.getHttpAdapter().getType() !== 'fastify') app.useBodyParser('json', { limit: '1mb' });
      else app.useBodyParser(JSON_TYPE, {}, (_, bytes, done) => done(null, { n: bytes.length }));
    },
  },
};

describe.each(ADAPTERS)('a route that declares nothing of ours, on %s', (adapter) => {
  it.each(Object.keys(SETUPS))('gets the bodies that it got, in an app with %s', async (name) => {
    const apps = await stockAndJoined(adapter, Untouched, SETUPS[name]);
    expect({
      request: await differences(apps, '/request', ALL_BODIES),
      body: await differences(apps, '/body', BODIES),
      nothing: await differences(apps, '/nothing', ALL_BODIES),
    }).toEqual({ request: [], body: [], nothing: [] });
  });

  it('gets the bodies that it got, before any handler has moved', async () => {
    const apps = await stockAndJoined(adapter, Untouched, { moved: [] });
    expect(await differences(apps, '/request', ALL_BODIES)).toEqual([]);
    expect(await differences(apps, '/body', BODIES)).toEqual([]);
  });

  it('leaves an unknown URL its status, whatever is sent', async () => {
    const apps = await stockAndJoined(adapter, Untouched);
    expect(await differences(apps, '/unknown', ALL_BODIES)).toEqual([]);
  });

  it(`still gets +json, a byte-order mark and UTF-16 in Nest's @Body()`, async () => {
    const { post } = await serve(adapter, [Moved, Untouched]);
    for (const [name, [type, body]] of Object.entries(GAINED)) {
      const response = await post('/body', body, { 'content-type': type });
      expect(outcome(response), name).toBe('201 {"body":{"a":1}}');
    }
  });

  it.each([
    ['another route declares a body', [Moved], {}, 200],
    ['limits.depth is set', [], { depth: 3 }, 4],
  ])('is held to limits.depth once %s', async (_, moved, limits, depth) => {
    const { post } = await serve(adapter, [...moved, Untouched], { options: { limits } });
    for (const path of ['/request', '/body', '/nothing']) {
      expect((await post(path, nested(2))).status, path).toBe(201);
      const refused = await post(path, nested(depth));
      expect(refused.status, path).toBe(400);
      expect(refused.body.detail).toMatch(/deep|depth/);
    }
  });

  it('takes deep JSON while no route declares a body and limits.depth is not set', async () => {
    const { post } = await serve(adapter, Untouched);
    expect((await post('/body', nested(200))).status).toBe(201);
  });

  it.each([
    ['lowers', '1kb', 2000, 413],
    ['raises', '2mb', 1_100_000, 201],
  ])('follows a limits.bodySize that %s the limit', async (_, bodySize, size, status) => {
    const { post } = await serve(adapter, Untouched, { options: { limits: { bodySize } } });
    const a = 'x'.repeat(size);
    expect((await post('/nothing', { a })).status).toBe(status);
    expect((await post('/nothing', new URLSearchParams({ a }))).status).toBe(status);
  });
});

describe.each(ADAPTERS)('a stock and a moved handler side by side, on %s', (adapter) => {
  async function expectOurReading({ post }, path, headers = {}) {
    const event = await post(path, '{"a":1}', { ...headers, 'content-type': EVENT });
    expect(outcome(event)).toBe('201 {"moved":{"a":1}}');
    const scalar = await post(path, '7', headers);
    expect([scalar.status, scalar.body.error_code]).toEqual([422, 'VALIDATION_ERROR']);
    expect((await post(path, latin1('{"a":"é"}'), headers)).status).toBe(400);
  }

  /** `@Controller(where)` with a moved handler, and with a stock one. */
  const movedAt = (where) => {
    @Controller(where)
    class New {
      @Post() add(@Body({ type: 'object' }) moved) {
        return { moved };
      }
    }
    return New;
  };
  const stockAt = (where) => {
    @Controller(where)
    class Old {
      @Post() add(@Req() request) {
        return seenIn(request);
      }
    }
    return Old;
  };

  it(`each read their own way, where the moved one's pattern covers the other's path`, async () => {
    const apps = {
      stock: await serve(adapter, stockAt('items/hook'), { module: null }),
      joined: await serve(adapter, [stockAt('items/hook'), movedAt('items/:id')]),
    };
    expect(await differences(apps, '/items/hook', ALL_BODIES)).toEqual([]);
    await expectOurReading(apps.joined, '/items/1');
  });

  it(`each read their own way, where the stock one's pattern covers the other's path`, async () => {
    const apps = await stockAndJoined(adapter, stockAt('items/:id'), {
      moved: movedAt('items/new'),
    });
    expect(await differences(apps, '/items/1', ALL_BODIES)).toEqual([]);
    await expectOurReading(apps.joined, '/items/new');
  });

  it('each read their own way, where they differ only by a version in the URL', async () => {
    const apps = await stockAndJoined(adapter, stockAt({ path: 'items', version: '1' }), {
      moved: movedAt({ path: 'items', version: '2' }),
      configure: (app) => app.setGlobalPrefix('api').enableVersioning(),
    });
    expect(await differences(apps, '/api/v1/items', ALL_BODIES)).toEqual([]);
    await expectOurReading(apps.joined, '/api/v2/items');
  });

  it('each read their own way, where they differ only by a version in a header', async () => {
    @Controller('items')
    class Old {
      @Version('1') @Post() add(@Req() request) {
        return seenIn(request);
      }
    }
    const apps = await stockAndJoined(adapter, Old, {
      moved: movedAt({ path: 'items', version: '2' }),
      configure: (app) => app.enableVersioning({ type: VersioningType.HEADER, header: 'version' }),
    });
    const ofVersion1 = Object.entries<any>(ALL_BODIES).map(([name, [type, body, more]]) => [
      name,
      [type, body, { ...more, version: '1' }],
    ]);
    expect(await differences(apps, '/items', Object.fromEntries(ofVersion1))).toEqual([]);
    await expectOurReading(apps.joined, '/items', { version: '2' });
  });
});

it('multer keeps its uploads beside a handler with @File', async () => {
  @Controller()
  class Old {
    @Post('old') @UseInterceptors(FileInterceptor('file')) add(@UploadedFile() file) {
      return { text: file.buffer.toString() };
    }
  }
  const { post } = await serve('express', [Moved, Old]);
  const form = multipart(['file', new Blob(['abc'])]);
  expect((await post('/old', form)).body).toEqual({ text: 'abc' });
  expect((await post('/moved/file', form)).body).toEqual({ size: 3 });
});
