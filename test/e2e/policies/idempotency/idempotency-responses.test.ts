import { Readable } from 'node:stream';
import {
  Catch,
  ClassSerializerInterceptor,
  ConflictException,
  HttpCode,
  Redirect,
  RequestTimeoutException,
  Res,
  StreamableFile,
  UseFilters,
  UseInterceptors,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { Exclude } from 'class-transformer';
import { IsInt } from 'class-validator';
import compression from 'compression';
import { ApiException, Idempotent, reply, Retry, Returns, Timeout } from 'nestjs-reroute';
import { concatMap, from, map, of, raceWith, Subject } from 'rxjs';
import { ADAPTERS, gate, serve as serveOn, until } from '../../../support/app.js';
import { HOSTS, serveOn as serveOnHost } from '../../../support/hosts.js';
import {
  IN_USE,
  keyed,
  NOT_REPLAYABLE,
  payments,
  REUSED,
  said,
} from '../../../support/idempotency.js';
import { redisClient, sharedRedis, TARGETS } from '../../../support/targets.js';

class Receipt {
  @IsInt() id: number;
}

class Account {
  id = 1;
  @Exclude() password = 'hunter2';
}

const around = (operator) => ({ intercept: (_, next) => next.handle().pipe(operator) });
const globally = (operator) => [{ provide: APP_INTERCEPTOR, useValue: around(operator) }];
const wrapping = () => globally(map((data) => ({ data })));
const serializing = () => [{ provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor }];
const deadline = () => Timeout('20ms');

/** Checks that a repeat gets what the first request got, and gives that. */
async function replayed({ pay, runs }) {
  const [first, again] = [await pay(), await pay()];
  const seen = ({ text, headers }) => [text, headers['content-type'], headers.location];
  expect([said(again), ...seen(again), runs()]).toEqual([
    `${first.status} replayed`,
    ...seen(first),
    1,
  ]);
  return first;
}

describe.each<any>(TARGETS)('@Idempotent on %s', (name, serve) => {
  describe('replays', () => {
    it('each kind of result', async () => {
      const { pay, work } = await payments(serve, [Idempotent()]);
      const results = [undefined, null, 0, false, '', 'tëxt', [], Buffer.from([255, 0]), of(1, 2)];
      for (const [at, result] of [...results, reply(undefined, 204)].entries()) {
        work.mockReset().mockReturnValue(result);
        await replayed({ pay: () => pay(keyed(`${at}`)), runs: () => work.mock.calls.length });
      }
      expect(work).toHaveBeenCalledOnce();
    });

    it('a result that a global interceptor wraps, wrapped once', async () => {
      for (const decorators of [[], [Returns(Receipt)]]) {
        const app = await payments(serve, [Idempotent(), ...decorators], {
          providers: wrapping(),
          handler: () => ({ id: 1 }),
        });
        expect((await replayed(app)).body).toEqual({ data: { id: 1 } });
      }
    });

    it(`what the app's own filter made of an error`, async () => {
      @Catch(RangeError)
      class Declines {
        catch(error, host) {
          host.switchToHttp().getResponse().status(402).send({ why: error.message });
        }
      }
      const app = await payments(serve, [Idempotent(), UseFilters(Declines)], {
        providers: wrapping(),
        handler: () => Promise.reject(new RangeError('no funds')),
      });
      expect(await replayed(app)).toMatchObject({ status: 402, body: { why: 'no funds' } });
    });

    it('a redirect', async () => {
      const app = await payments(serve, [Idempotent(), Redirect('/none', 303)], {
        handler: () => ({ url: '/receipts/1' }),
      });
      expect(await replayed(app)).toMatchObject({
        status: 303,
        headers: { location: '/receipts/1' },
      });
    });

    it.each<any>([
      ['at once', {}, (sent) => void sent.status(202).header('Location', '/1').send({ id: 1 })],
      [
        'after it has returned',
        {},
        (sent) =>
          void setImmediate(() => sent.status(202).header('Location', '/1').send({ id: 1 })),
      ],
      [
        `on Node's response`,
        {},
        (sent) => {
          const raw = sent.raw ?? sent;
          raw.writeHead(202, { Location: '/1', 'Content-Type': 'application/json; charset=utf-8' });
          raw.write('{"id"');
          raw.end(':1}');
        },
      ],
      [
        'with passthrough',
        { passthrough: true },
        (sent) => (sent.status(202).header('Location', '/1'), { id: 1 }),
      ],
    ])('what a handler with @Res() sends %s', async (_, options, handler) => {
      const app = await payments(serve, [Idempotent()], { parameters: [Res(options)], handler });
      expect(await replayed(app)).toMatchObject({
        status: 202,
        headers: { location: '/1' },
        body: { id: 1 },
      });
    });
  });

  it.each([new Error('commit'), new ConflictException()])(
    'records no success when an interceptor outside fails with %s',
    async (error) => {
      const commit = vi.fn(async (result) => result).mockRejectedValueOnce(error);
      const { pay } = await payments(serve, [Idempotent()], {
        providers: globally(concatMap((result) => commit(result))),
      });
      expect((await pay()).status).toBeGreaterThan(400);
      expect([(await pay()).body, (await pay()).body]).toEqual([{ run: 2 }, { run: 2 }]);
    },
  );

  it.each<any>([
    ['@Returns', () => [Returns(Receipt)], () => [], { id: 1 }],
    ['@Returns under a wrapper', () => [Returns(Receipt)], wrapping, { data: { id: 1 } }],
    ['a serializer', () => [], serializing, { id: 1 }],
    [
      'a serializer around a wrapper',
      () => [],
      () => [...serializing(), ...wrapping()],
      { data: { id: 1 } },
    ],
  ])('stores no field that %s hides, in time or late', async (_, decorators, providers, body) => {
    const namespace = crypto.randomUUID();
    const { pay, hold, settled } = await payments(
      serve,
      [Idempotent(), Timeout('100ms'), ...decorators()],
      {
        providers: providers(),
        options: { namespace },
        handler: () => new Account(),
      },
    );
    const open = hold(() => new Account());
    expect((await pay()).status).toBe(408);
    open();
    await pay(keyed('in time'));
    const late = await settled();
    // An entity cannot be stored for a serializer further out, since it would lose its class.
    if (providers().length > 1) expect(said(late)).toBe(NOT_REPLAYABLE);
    else expect([said(late), late.body]).toEqual(['201 replayed', body]);
    expect((await settled(keyed('in time'))).body).toEqual(body);
    if (!name.includes('Redis')) return;
    const redis = redisClient((await sharedRedis()).url);
    const values = await redis.mget(await redis.keys(`${namespace}:v1:idempotency:*`));
    expect(values).toEqual(Array(2).fill(expect.not.stringContaining('hunter2')));
  });

  describe('after a deadline', () => {
    it('holds the key until the handler ends, and records the late result', async () => {
      const { pay, hold, settled, runs } = await payments(serve, [Idempotent(), deadline()]);
      const open = hold(() => reply({ id: 1 }, 202, { Location: '/1', 'Set-Cookie': 'a=1' }));
      expect([said(await pay()), said(await pay())]).toEqual(['408', IN_USE]);
      open();
      const late = await settled();
      expect([said(late), late.body, late.headers.location, runs()]).toEqual([
        '202 replayed',
        { id: 1 },
        '/1',
        1,
      ]);
      expect(late.headers).not.toHaveProperty('set-cookie');
      expect(late.headers).not.toHaveProperty('x-error-code');
    });

    it('records a late 4xx, and frees the key after a late fault', async () => {
      const { pay, hold, settled } = await payments(serve, [
        Idempotent(),
        Timeout('20ms', { status: 504 }),
      ]);
      for (const error of [new Error('down'), new ApiException(402, 'No', { code: 'DECLINED' })]) {
        const open = hold(() => Promise.reject(error));
        expect(said(await settled())).toBe('504');
        expect(said(await pay())).toBe(IN_USE);
        open();
      }
      const late = await settled();
      expect([said(late), late.body.error_code]).toEqual(['402 replayed', 'DECLINED']);
    });

    it('follows an observable to its end', async () => {
      const { open, opened } = gate();
      const { pay, settled, runs } = await payments(
        serve,
        [Idempotent(), deadline(), HttpCode(200)],
        {
          handler: () => from(opened),
        },
      );
      expect([said(await pay()), said(await pay())]).toEqual(['408', IN_USE]);
      open({ id: 1 });
      const late = await settled();
      expect([said(late), late.body, runs()]).toEqual(['200 replayed', { id: 1 }, 1]);
    });

    it(`holds the key under the app's own timeout interceptor too`, async () => {
      const timer = new Subject();
      const givesUp = around(
        raceWith(timer.pipe(concatMap(() => Promise.reject(new RequestTimeoutException())))),
      );
      const { pay, hold, settled, runs } = await payments(serve, [
        Idempotent(),
        UseInterceptors(givesUp),
      ]);
      const open = hold();
      const paying = pay();
      await until(runs);
      timer.next(0);
      expect([said(await paying), said(await pay())]).toEqual(['408', IN_USE]);
      open();
      expect([(await settled()).body, runs()]).toEqual([{ late: true }, 1]);
    });

    it('never runs a handler with @Res() twice', async () => {
      const { pay, hold, settled, runs } = await payments(serve, [Idempotent(), deadline()], {
        parameters: [Res()],
      });
      const open = hold((sent) => void sent.send({ id: 1 }));
      expect([said(await pay()), said(await pay())]).toEqual(['408', IN_USE]);
      open();
      expect([said(await settled()), runs()]).toEqual([NOT_REPLAYABLE, 1]);
    });
  });

  it.each<any>([
    ['alone', () => []],
    ['with @Timeout', () => [Timeout('1m')]],
    ['with @Retry', () => [Retry({ unsafe: true, attempts: 2 })]],
  ])('records the result for a client that has left, %s', async (_, decorators) => {
    const { pay, hold, leave, settled, runs } = await payments(
      serve,
      [Idempotent(), ...decorators()],
      {
        providers: wrapping(),
      },
    );
    const open = hold();
    await leave();
    expect(said(await pay())).toBe(IN_USE);
    open();
    const late = await settled();
    expect([said(late), late.body, runs()]).toEqual(['201 replayed', { data: { late: true } }, 1]);
  });

  it('holds the key across the attempts of @Retry', async () => {
    const { pay, work, hold, runs } = await payments(serve, [
      Idempotent(),
      Retry({ unsafe: true, attempts: 2, delay: '1ms' }),
    ]);
    work.mockRejectedValueOnce(new Error('flaky'));
    const open = hold();
    const paying = pay();
    await until(() => runs() === 2);
    expect(said(await pay())).toBe(IN_USE);
    open();
    expect([said(await paying), said(await pay()), runs()]).toEqual(['201', '201 replayed', 2]);
  });

  it.each<any>([
    ['a file', () => [], () => new StreamableFile(Readable.from(['a', 'b']))],
    ['a stream of items', () => [Returns(Receipt, { stream: 'ndjson' })], () => of({ id: 1 })],
    ['a response past the size limit', () => [], () => 'x'.repeat(1025)],
  ])(
    'never runs twice for %s, and says that it cannot be replayed',
    async (_, decorators, handler) => {
      const { pay, settled, runs } = await payments(serve, [Idempotent(), ...decorators()], {
        options: { idempotency: { maxResponseSize: '1kb' } },
        handler,
      });
      expect([said(await pay()), said(await settled()), runs()]).toEqual([
        '201',
        NOT_REPLAYABLE,
        1,
      ]);
    },
  );

  it('never runs a stream twice for a client that has left it', async () => {
    const { open, opened } = gate();
    const { pay, leave, settled, runs } = await payments(
      serve,
      [Idempotent(), Returns(Receipt, { stream: 'ndjson' })],
      {
        async *handler() {
          yield { id: 1 };
          await opened;
        },
      },
    );
    await leave();
    expect([IN_USE, NOT_REPLAYABLE]).toContain(said(await pay()));
    open();
    expect([said(await settled()), runs()]).toEqual([NOT_REPLAYABLE, 1]);
  });
});

it.each<any>([
  ['returns', [], () => 'x'.repeat(5000)],
  [
    'writes',
    [Res()],
    (sent) => void sent.writeHead(201, { 'Content-Type': 'text/plain' }).end('x'.repeat(5000)),
  ],
])(
  'what a handler %s is compressed for each client as that client asks',
  async (_, parameters, handler) => {
    const { port } = await payments(
      (...args: [any, any]) => serveOn('express', ...args),
      [Idempotent()],
      {
        configure: (app) => app.use(compression()),
        parameters,
        handler,
      },
    );
    for (const encoding of ['gzip', 'identity', 'gzip']) {
      const headers = keyed('k', { 'accept-encoding': encoding });
      const answer = await fetch(`http://127.0.0.1:${port}/pay`, { method: 'POST', headers });
      expect(answer.headers.get('content-encoding') ?? 'identity').toBe(encoding);
      expect(await answer.text()).toBe('x'.repeat(5000));
    }
  },
);

it.each(HOSTS.filter((host) => !ADAPTERS.includes(host)))(
  'a response is replayed on %s',
  async (host) => {
    const app = await payments(
      (...args: [any, any]) => serveOnHost(host, ...args),
      [Idempotent()],
      {
        handler: () => reply({ id: 1 }, 202, { Location: '/1' }),
      },
    );
    expect(await replayed(app)).toMatchObject({ status: 202, body: { id: 1 } });
    expect(said(await app.pay(keyed(), { amount: 6 }))).toBe(REUSED);
  },
);
