import fastifyCookie from '@fastify/cookie';
import {
  ClassSerializerInterceptor,
  Controller,
  Get,
  Header,
  NotFoundException,
  Param,
  Res,
  SerializeOptions,
  Sse,
  StandardSchemaSerializerInterceptor,
  StreamableFile,
  UseInterceptors,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { Exclude, Expose, Transform } from 'class-transformer';
import { Keyv } from 'keyv';
import { Cache, reply, RerouteCache } from 'nestjs-reroute';
import { map, of } from 'rxjs';
import { z } from 'zod';
import { ADAPTERS, serve } from '../../../support/app.js';
import { TARGETS } from '../../../support/targets.js';

/** Nest 11 has none. */
const SCHEMA_SERIALIZERS = [StandardSchemaSerializerInterceptor].filter(Boolean);

class Account {
  name = 'a';
  @Exclude() password = 'hunter2';
  @Expose({ groups: ['staff'] }) salary = 5;
  @Transform(({ value }) => value * 2) doubled = 1;
}

class Card {
  last4 = '4242';
  number = 'hunter2';
  toJSON() {
    return { last4: this.last4 };
  }
}

const VALUES = {
  null: () => null,
  zero: () => 0,
  false: () => false,
  nothing: () => undefined,
  empty: () => '',
  text: () => '{"looks":"like JSON"} é 日本',
  buffer: () => Buffer.from([0, 255, 10]),
  date: () => new Date(0),
  list: () => [1, { at: new Date(0) }],
  card: () => ({ cards: [new Card()] }),
  observable: () => of(1, { last: true }),
  file: () => new StreamableFile(Buffer.from('abc')),
};

@Controller()
class Bodies {
  runs = 0;
  kept = { count: 0 };

  @Get('cached/:kind') @Cache('1m') cached(@Param('kind') kind) {
    return VALUES[kind]();
  }
  @Get('plain/:kind') plain(@Param('kind') kind) {
    return VALUES[kind]();
  }
  @Get('csv') @Cache('1m') @Header('X-Fixed', '1') csv() {
    return reply('a,b\n', 203, { 'Content-Type': 'text/csv', 'Cache-Control': 'max-age=5' });
  }
  @Get('kept') @Cache('1m') keep() {
    return this.kept;
  }
  @Get('account') @Cache('1m') account() {
    return [new Account()];
  }
  @Get('staff') @Cache('1m') @SerializeOptions({ groups: ['staff'], type: Account }) staff() {
    return new Account();
  }
  @Get('staff-plain') @SerializeOptions({ groups: ['staff'], type: Account }) staffPlain() {
    return new Account();
  }
  @Get('zod')
  @Cache('1m')
  @UseInterceptors(...SCHEMA_SERIALIZERS)
  @SerializeOptions({ schema: z.object({ at: z.date() }) })
  zod() {
    return { at: new Date(0), password: 'hunter2' };
  }
  @Get('cookie') @Cache('1m') cookie(@Res({ passthrough: true }) response) {
    if (response.setCookie) response.setCookie('run', String(++this.runs));
    else response.header('Set-Cookie', `run=${++this.runs}`);
    return { run: this.runs };
  }
  @Get('redirect') @Cache('1m') redirect() {
    return reply({ run: ++this.runs }, 302);
  }
  @Get('missing') @Cache('1m') missing() {
    throw new NotFoundException(`run ${++this.runs}`);
  }
  @Get('own') @Cache('1m') own(@Res() response) {
    response.send({ run: ++this.runs });
  }
  @Sse('events') @Cache('1m') events() {
    return of({ data: `run ${++this.runs}` });
  }
}

const serializer = { provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor };
const wrapper = {
  provide: APP_INTERCEPTOR,
  useValue: { intercept: (_, next) => next.handle().pipe(map((data) => ({ data }))) },
};
const seen = ({ status, text, headers }) => ({ status, text, type: headers['content-type'] });

describe.each(TARGETS)('cached bodies on %s', (_, start) => {
  it('are the same on the miss, on the hit and without a cache', async () => {
    const { get } = await start(Bodies);
    for (const kind of Object.keys(VALUES)) {
      const plain = seen(await get(`/plain/${kind}`));
      expect(seen(await get(`/cached/${kind}`)), kind).toEqual(plain);
      const hit = await get(`/cached/${kind}`);
      expect(seen(hit), kind).toEqual(plain);
      expect(hit.headers['x-cache'], kind).toBe(kind === 'file' ? 'MISS' : 'HIT');
    }
  });

  it(`keep the handler's status and headers`, async () => {
    const { get } = await start(Bodies);
    const [miss, hit] = [await get('/csv'), await get('/csv')];
    expect(hit).toMatchObject({ status: 203, text: 'a,b\n' });
    expect(hit.headers).toEqual({ ...miss.headers, 'x-cache': 'HIT', date: hit.headers.date });
    expect(hit.headers).toMatchObject({ 'cache-control': 'max-age=5', 'x-fixed': '1' });
  });

  it('do not change with the object that was returned', async () => {
    const { get, app } = await start(Bodies);
    await get('/kept');
    app.get(Bodies).kept.count++;
    expect((await get('/kept')).body).toEqual({ count: 0 });
  });

  it('reach the adapter as the stored text when nothing outside reads them', async () => {
    const { get, app } = await start(Bodies, { providers: [serializer] });
    await get('/kept');
    const send = vi.spyOn(app.getHttpAdapter(), 'reply');
    await get('/kept');
    expect(send.mock.calls[0][1]).toBe('{"count":0}');
  });

  it('give 304 for their ETag', async () => {
    const { get } = await start(Bodies);
    const { etag } = (await get('/kept')).headers;
    const fresh = await get('/kept', { 'if-none-match': `"other", W/${etag}` });
    expect(fresh).toMatchObject({ status: 304, text: '', headers: { etag } });
    expect((await get('/kept', { 'if-none-match': '"other"' })).status).toBe(200);
  });

  it('are wrapped once by a global interceptor', async () => {
    const { get } = await start(Bodies, { providers: [wrapper, serializer] });
    const expected = { data: [{ name: 'a', doubled: 2 }] };
    expect([(await get('/account')).body, (await get('/account')).body]).toEqual([
      expected,
      expected,
    ]);
  });

  it.each([[[serializer]], [[wrapper, serializer]]])(
    'are serialized once, with the options of the route',
    async (providers) => {
      const { get } = await start(Bodies, { providers });
      const { text } = await get('/staff-plain');
      expect(text).toContain('"salary":5,"doubled":2');
      expect([(await get('/staff')).text, (await get('/staff')).text]).toEqual([text, text]);
    },
  );

  it('are not stored with a cookie, another status, or written by hand', async () => {
    const { get, logger } = await start(Bodies, {
      configure: async (app) => void (await app.register?.(fastifyCookie)),
    });
    for (const path of ['/cookie', '/redirect', '/missing', '/own', '/events']) {
      const runOf = async () => /run\W+(\d+)/.exec((await get(path)).text)[1];
      expect(await runOf(), path).not.toBe(await runOf());
    }
    expect(logger.at('warn')).toContainEqual(
      expect.stringContaining('Bodies.own: @Cache stores nothing'),
    );
  });
});

describe.each(ADAPTERS)('the cache store on %s', (adapter) => {
  it.each([[[]], [[serializer]]])('holds no hidden field and no credential', async (providers) => {
    const held = new Map();
    const options = { cache: { stores: [new Keyv({ store: held })] } };
    const { get } = await serve(adapter, Bodies, { providers, options });
    for (const path of ['/account', ...SCHEMA_SERIALIZERS.map(() => '/zod')]) {
      await get(path, { authorization: 'Bearer hunter2' });
      const hit = await get(path, { authorization: 'Bearer hunter2' });
      expect([hit.status, hit.headers['x-cache']]).toEqual([200, 'HIT']);
      expect(hit.text).not.toContain('hunter2');
    }
    expect(JSON.stringify([...held])).toContain('doubled');
    expect(JSON.stringify([...held])).not.toContain('hunter2');
  });

  it.each([[{ maxEntries: 3 }], [{ maxBytes: '3.5kb' }]])('stays within %j', async (cache) => {
    const { get, app, advance } = await serve(adapter, Bodies, { options: { cache } });
    for (let page = 0; page < 20; page++) await get(`/kept?page=${page}`);
    expect(app.get(RerouteCache).info().size).toBe(3);
    expect((await get('/kept?page=19')).headers['x-cache']).toBe('HIT');
    advance(61_000);
    expect(app.get(RerouteCache).info().size).toBe(0);
  });
});

it(`runs Fastify's preSerialization hook on hits too`, async () => {
  const configure = (app) =>
    void app
      .getHttpAdapter()
      .getInstance()
      .addHook('preSerialization', async (_, __, data) => ({ data }));
  const { get } = await serve('fastify', Bodies, { configure });
  await get('/kept');
  expect((await get('/kept')).body).toEqual({ data: { count: 0 } });
});
