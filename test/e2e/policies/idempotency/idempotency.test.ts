import {
  Controller,
  Get,
  Body as NestBody,
  Post,
  Req,
  UploadedFile,
  UseInterceptors,
  ValidationPipe,
} from '@nestjs/common';
import { IsInt } from 'class-validator';
import {
  ApiException,
  Body,
  File as FilePart,
  Form,
  Idempotent,
  RateLimit,
  reply,
  Requires,
  RerouteModule,
  Route,
  Validate,
} from 'nestjs-reroute';
import { createTestApp } from 'nestjs-reroute/testing';
import { ADAPTERS, refusal, serve as serveOn, times, until } from '../../../support/app.js';
import { documented, lintErrors } from '../../../support/documents.js';
import {
  IN_USE,
  keyed,
  NOT_REPLAYABLE,
  payments,
  REUSED,
  said,
} from '../../../support/idempotency.js';
import { TARGETS } from '../../../support/targets.js';
import { prometheus } from '../../../support/telemetry.js';
import { uploadsOf } from '../../../support/uploads.js';
import { A, auth, B, NO_ID } from '../../../support/users.js';

class Payment {
  @IsInt() amount: number;
}

function form(bytes, note = 'a') {
  const data = new FormData();
  data.append('note', note);
  data.append('doc', new File([bytes], 'a.txt'));
  return data;
}

describe.each<any>(TARGETS)('@Idempotent on %s', (name, serve) => {
  it('runs each request that has no key, unless a key is required', async () => {
    const optional = await payments(serve, [Idempotent()]);
    await times(2, () => optional.pay({}));
    expect(optional.runs()).toBe(2);
    const { pay, runs } = await payments(serve, [Route({ idempotent: { required: true } })]);
    expect([said(await pay({})), runs()]).toEqual(['400 IDEMPOTENCY_KEY_REQUIRED', 0]);
    expect([said(await pay()), said(await pay())]).toEqual(['201', '201 replayed']);
  });

  it('takes a key bare or quoted, and refuses any other', async () => {
    const { pay, runs } = await payments(serve, [Idempotent()]);
    for (const key of ['', '""', 'x'.repeat(256), 'é', 'a\tb', '"open', '"a"b"', '"\\n"']) {
      expect(said(await pay(keyed(key))), key).toBe('400 IDEMPOTENCY_KEY_INVALID');
    }
    expect(runs()).toBe(0);
    const key = 'x'.repeat(255);
    expect([said(await pay(keyed(key))), said(await pay(keyed(`"${key}"`)))]).toEqual([
      '201',
      '201 replayed',
    ]);
  });

  it('answers 409 while the first runs, and then its status, body and headers but no cookie', async () => {
    const { pay, hold, runs } = await payments(serve, [Idempotent()]);
    const open = hold(() => reply({ id: 'é' }, 202, { Location: '/1', 'Set-Cookie': 'a=1' }));
    const paying = pay();
    await until(runs);
    for (const other of await times(10, () => pay())) {
      expect([said(other), other.headers['retry-after']]).toEqual([IN_USE, '1']);
    }
    expect(said(await pay(keyed(), { amount: 6 }))).toBe(REUSED);
    open();
    const [first, again] = [await paying, await pay()];
    expect([said(first), first.headers['set-cookie']]).toEqual(['202', ['a=1']]);
    expect([said(again), again.text, runs()]).toEqual(['202 replayed', first.text, 1]);
    expect(again.headers).toMatchObject({
      location: '/1',
      'idempotent-replayed': 'true',
      'content-type': first.headers['content-type'],
    });
    expect(again.headers).not.toHaveProperty('set-cookie');
  });

  it('compares the URL and the payload by meaning', async () => {
    const { pay, runs } = await payments(serve, [Idempotent()]);
    const send = async (body, query) => said(await pay(keyed(), body, `/pay?${query}`));
    expect([
      await send('{"a":1,"b":{"c":[1,2],"d":null}}', 'x=1&y=2'),
      await send('{ "b": {"d":null,"c":[1,2]}, "a": 1.0 }', 'y=2&x=1'),
      await send('{"a":1,"b":{"c":[2,1],"d":null}}', 'x=1&y=2'),
      await send('{"a":"1","b":{"c":[1,2],"d":null}}', 'x=1&y=2'),
      await send('{"a":1,"b":{"c":[1,2],"d":null}}', 'x=1&y=3'),
      runs(),
    ]).toEqual(['201', '201 replayed', REUSED, REUSED, REUSED, 1]);
  });

  it('knows an upload by its bytes, and leaves them for the handler', async () => {
    const { pay } = await payments(serve, [Idempotent()], {
      parameters: [FilePart('doc'), Form('note', { type: 'string' })],
      handler: async (doc, note) => ({ note, text: await new Response(doc.stream()).text() }),
    });
    const send = async (...args: [any, any?]) => said(await pay(keyed(), form(...args)));
    expect((await pay(keyed(), form('one'))).body).toEqual({ note: 'a', text: 'one' });
    expect([await send('one'), await send('two'), await send('one', 'b')]).toEqual([
      '201 replayed',
      REUSED,
      REUSED,
    ]);
  });

  it(`knows an upload that Nest's FileInterceptor has read`, async ({ skip }) => {
    const { FileInterceptor } = await uploadsOf(name.split(' ')[0]);
    skip(!FileInterceptor, 'This adapter has none.');
    const { pay } = await payments(serve, [Idempotent(), UseInterceptors(FileInterceptor('doc'))], {
      parameters: [UploadedFile()],
      handler: (doc) => ({ size: doc.size }),
    });
    const send = async (...args: [any, any?]) => said(await pay(keyed(), form(...args)));
    expect([
      await send('one'),
      await send('one'),
      await send('two'),
      await send('one', 'b'),
    ]).toEqual(['201', '201 replayed', REUSED, REUSED]);
  });

  it(`keeps keys by the user's id, and checks access on each replay`, async () => {
    const users = { old: { id: 1 }, new: { id: 1 }, other: { id: 2 } };
    let isAllowed = true;
    const { pay } = await payments(serve, [Idempotent(), Requires({ check: () => isAllowed })], {
      options: { auth: { authenticators: [({ headers }) => users[headers.authorization]] } },
    });
    const as = async (authorization) => said(await pay(keyed('k', { authorization })));
    expect([await as('old'), await as('new'), await as('other')]).toEqual([
      '201',
      '201 replayed',
      '201',
    ]);
    isAllowed = false;
    expect(await as('old')).toBe('403');
  });

  it('records a 4xx from the handler, and frees the key after a 5xx', async () => {
    const { pay, work, runs } = await payments(serve, [Idempotent()]);
    work
      .mockRejectedValueOnce(new Error('down'))
      .mockResolvedValueOnce(reply('later', 503))
      .mockRejectedValueOnce(new ApiException(402, 'Declined', { code: 'DECLINED' }));
    expect([said(await pay()), said(await pay())]).toEqual(['500', '503']);
    const [first, again] = [await pay(), await pay()];
    expect([said(first), said(again), runs()]).toEqual(['402', '402 replayed', 3]);
    expect([again.text, again.headers['content-type'], again.headers['x-error-code']]).toEqual([
      first.text,
      first.headers['content-type'],
      'DECLINED',
    ]);
  });

  it.each<any>([
    ['@Body', [], () => Body({ type: Payment }), '422'],
    ['@Validate', [Validate({ required: ['amount'] })], () => NestBody(), '400'],
    ['ValidationPipe', [], () => NestBody(new ValidationPipe({ expectedType: Payment })), '400'],
  ])('frees the key when %s refuses', async (_, decorators, parameter, status) => {
    const { pay, runs } = await payments(serve, [Idempotent(), ...decorators], {
      parameters: [parameter()],
    });
    expect([said(await pay(keyed(), {})), said(await pay()), runs()]).toEqual([status, '201', 1]);
  });

  it('does not spend a key on a request that is over its limit', async () => {
    const limit = RateLimit('1/min', { key: ({ headers }) => headers['x-plan'] });
    const { pay } = await payments(serve, [Idempotent(), limit]);
    const send = async (key, plan) => said(await pay(keyed(key, { 'x-plan': plan })));
    expect([await send('a', '1'), await send('b', '1'), await send('b', '2')]).toEqual([
      '201',
      '429',
      '201',
    ]);
  });

  it('keeps a record for 24 hours, or for its duration', async () => {
    for (const [decorator, hours] of [
      [Idempotent(), 24],
      [Idempotent('2h'), 2],
    ] as const) {
      const { pay, advance } = await payments(serve, [decorator]);
      await pay();
      advance(hours * 3_600_000 - 60_000);
      expect(said(await pay())).toBe('201 replayed');
      advance(60_000);
      expect([(await pay()).body, (await pay()).body]).toEqual([{ run: 2 }, { run: 2 }]);
    }
  });
});

const inMemory = (controllers, setup) => serveOn('express', controllers, setup);

describe('whose key it is', () => {
  it('callers with no user share keys, unless their credentials differ', async () => {
    const { pay } = await payments(inMemory, [Idempotent()]);
    const runs = [];
    for (const headers of [{}, {}, { authorization: 'a' }, { 'x-api-key': 'a' }]) {
      runs.push((await pay(keyed('k', headers))).body.run);
    }
    expect(runs).toEqual([1, 1, 2, 3]);
  });

  it('a user with no id gets a 500, and the log says what to set', async () => {
    const { pay, runs, logger } = await payments(inMemory, [Idempotent()], { options: { auth } });
    expect([said(await pay(keyed('k', NO_ID))), runs()]).toEqual(['500', 0]);
    expect(JSON.stringify(logger.lines)).toContain('auth.getId');
  });

  it('a scope shares keys within a tenant, and a caller outside every scope does not run', async () => {
    const scope = ({ headers }) => headers['x-tenant'];
    const { pay } = await payments(inMemory, [Idempotent({ scope })], { options: { auth } });
    const as = async (user, tenant) => said(await pay(keyed('k', { ...user, 'x-tenant': tenant })));
    expect([await as(A, '1'), await as(B, '1'), await as(A, '2'), await as(A, '')]).toEqual([
      '201',
      '201 replayed',
      '201',
      '500',
    ]);
  });

  it(`a header's key is for one URL, and an event's id counts apart on each route`, async () => {
    const byEvent = { key: ({ request }: any) => request.body.id, comparePayload: false };
    @Controller()
    @Idempotent()
    class Hooks {
      @Post('a') a() {}
      @Post('b') b() {}
      @Get('a') read() {}
      @Post('off') @Route({ idempotent: false }) off() {}
      @Post('mail') @Idempotent(byEvent) mail() {}
      @Post('ship') @Idempotent({ ...byEvent, required: true }) ship() {}
    }
    const { post, get } = await inMemory(Hooks, {});
    const send = async (path, body = {}) => said(await post(path, body, keyed()));
    expect([await send('/a'), await send('/b'), await send('/off')]).toEqual([
      '201',
      REUSED,
      '201',
    ]);
    expect(said(await get('/a', keyed()))).toBe('200');
    expect([
      await send('/mail', { id: 1, try: 1 }),
      await send('/mail', { id: 1, try: 2 }),
      await send('/mail', { id: 2 }),
      await send('/ship', { id: 1 }),
      await send('/ship'),
    ]).toEqual(['201', '201 replayed', '201', '201', '400 IDEMPOTENCY_KEY_REQUIRED']);
  });
});

describe('the memory store', () => {
  it('answers 503 to a new key when it is full, and drops no record before its time', async () => {
    const { pay, runs, advance, logger } = await payments(inMemory, [Idempotent('1h')], {
      options: { idempotency: { maxEntries: 2 } },
    });
    const answers = [];
    for (const key of 'abcda') answers.push(said(await pay(keyed(key))));
    const full = '503 STORE_UNAVAILABLE';
    expect([...answers, runs()]).toEqual(['201', '201', full, full, '201 replayed', 2]);
    expect(logger.at('warn')).toEqual([expect.stringContaining('idempotency.maxEntries')]);
    advance(3_600_000);
    expect(said(await pay(keyed('c')))).toBe('201');
  });

  it('records the work as done when its response does not fit', async () => {
    const { pay, runs } = await payments(inMemory, [Idempotent()], {
      options: { idempotency: { maxBytes: '2kb' } },
      handler: () => 'x'.repeat(2000),
    });
    expect([said(await pay()), said(await pay()), runs()]).toEqual(['201', NOT_REPLAYABLE, 1]);
  });

  it(`follows a test app's clock`, async () => {
    let runs = 0;
    @Controller()
    class Orders {
      @Post() @Idempotent() place() {
        return ++runs;
      }
    }
    const { fetch, clock, close } = await createTestApp({
      imports: [RerouteModule.forRoot()],
      controllers: [Orders],
    });
    onTestFinished(close);
    const place = async () => (await fetch('/', { method: 'POST', headers: keyed() })).text();
    expect([await place(), await place()]).toEqual(['1', '1']);
    clock.advance('24h');
    expect(await place()).toBe('2');
  });
});

it.each(ADAPTERS)(
  'a handler that reads the body as a stream finds it unread on %s',
  async (adapter) => {
    const { pay } = await payments(
      (...args: [any, any]) => serveOn(adapter, ...args),
      [Idempotent()],
      {
        parameters: [Req()],
        handler: async (request) => (await (request.raw ?? request).toArray()).join(''),
        configure: (app) =>
          adapter === 'fastify' &&
          app
            .getHttpAdapter()
            .getInstance()
            .addContentTypeParser('image/png', (_request, _body, done) => done(null)),
      },
    );
    const send = (bytes) => pay(keyed('k', { 'content-type': 'image/png' }), Buffer.from(bytes));
    expect((await send('one')).text).toBe('one');
    expect([said(await send('one')), said(await send('longer'))]).toEqual(['201 replayed', REUSED]);
  },
);

it.each<any>([
  [Get(), {}, /Wrong\.run.*on a GET handler/s],
  [Post(), { requierd: true }, /Wrong\.run.*requierd/s],
  [Post(), 'soon', /Wrong\.run.*duration/s],
  [Post(), { key: '{id}' }, /Wrong\.run.*\{id\}/s],
])('start-up stops on a wrong declaration (%#)', async (Method, options, message) => {
  @Controller()
  class Wrong {
    @Method @Idempotent(options) run() {}
  }
  expect(await refusal('express', Wrong)).toMatch(message);
});

it('the document shows the header and the errors', async () => {
  @Controller()
  class Orders {
    @Post('a') @Idempotent({ required: true }) a() {}
    @Post('b/:id') @Idempotent({ key: '{id}' }) b() {}
  }
  const { paths, document } = await documented('express', Orders);
  const { parameters, responses } = paths['/a'].post;
  expect(parameters).toMatchObject([{ name: 'Idempotency-Key', in: 'header', required: true }]);
  expect(Object.keys(responses)).toEqual(expect.arrayContaining(['400', '409', '422', '503']));
  expect(responses[201].headers).toHaveProperty('Idempotent-Replayed');
  expect(responses[409].headers).toHaveProperty('Retry-After');
  expect(JSON.stringify(paths['/b/{id}'])).not.toContain('Idempotency-Key');
  expect(await lintErrors(document, { rules: { struct: 'error' } })).toEqual([]);
});

it('replays and refusals are counted', async () => {
  const { series } = await prometheus();
  const { pay } = await payments(inMemory, [Idempotent()], { options: { telemetry: true } });
  for (const amount of [1, 1, 1, 2]) await pay(keyed(), { amount });
  expect(await series('reroute_idempotency_replays_total')).toEqual({ 'http_route=/pay': 2 });
  expect(await series('reroute_refusals_total')).toEqual({
    'http_route=/pay policy=@Idempotent': 1,
  });
});
