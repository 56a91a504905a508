import { PassThrough } from 'node:stream';
import {
  Catch,
  HttpException,
  Injectable,
  NotFoundException,
  Redirect,
  Res,
  UseFilters,
  UseInterceptors,
} from '@nestjs/common';
import compression from 'compression';
import { ApiException, Idempotent, Timeout } from 'nestjs-reroute';
import { catchError, concatMap, defer, map, of, retry, take, tap } from 'rxjs';
import { ADAPTERS, gate, serve, until } from '../../../support/app.js';
import { HOSTS, serveOn } from '../../../support/hosts.js';
import { IN_USE, keyed, NOT_REPLAYABLE, payments, said } from '../../../support/idempotency.js';

const around = (...operators) =>
  UseInterceptors({ intercept: (_, next) => next.handle().pipe(...operators) } as any);
const declined = () =>
  Promise.reject(new ApiException(402, 'Déclined', { code: 'DECLINED', headers: { Link: '/1' } }));
const seen = ({ status, text, headers }) => [status, text, headers['content-type'], headers.link];

it.each(HOSTS)(
  'a thrown 4xx is replayed as an error, with its first bytes, on %s',
  async (host) => {
    const transaction = { next: vi.fn(), error: vi.fn() };
    const { pay, runs } = await payments(
      (...args: [any, any]) => serveOn(host, ...args),
      [
        Idempotent(),
        around(
          tap(transaction),
          map((result: any) => result.items.map(String)),
        ),
      ],
      { handler: declined },
    );
    const [first, again] = [await pay(), await pay()];
    expect([said(again), seen(again), runs()]).toEqual(['402 replayed', seen(first), 1]);
    expect(transaction.next).not.toHaveBeenCalled();
    expect(transaction.error.mock.calls.map(([error]) => error.getStatus())).toEqual([402, 402]);
  },
);

it('a replayed error is compressed for each client as that client asks', async () => {
  const { port } = await payments(
    (...args: [any, any]) => serve('express', ...args),
    [Idempotent()],
    {
      configure: (app) => app.use(compression()),
      handler: () => Promise.reject(new NotFoundException('x'.repeat(5000))),
    },
  );
  for (const encoding of ['gzip', 'identity', 'gzip']) {
    const headers = keyed('k', { 'accept-encoding': encoding });
    const answer = await fetch(`http://127.0.0.1:${port}/pay`, { method: 'POST', headers });
    expect(answer.headers.get('content-encoding') ?? 'identity').toBe(encoding);
    expect(await answer.text()).toContain('x'.repeat(5000));
  }
});

describe.each(ADAPTERS)('@Idempotent on %s', (adapter) => {
  const start = (decorators, setup?) =>
    payments(
      (...args: [any, any]) => serve(adapter, ...args),
      [Idempotent(), ...decorators],
      setup,
    );

  @Catch(HttpException)
  class Stamps {
    count = 0;
    catch(_, host) {
      const body = { stamp: 'x'.repeat(++this.count) };
      host
        .switchToHttp()
        .getResponse()
        .status(400 + this.count)
        .send(body);
    }
  }

  it.each<any>([
    ['a filter answers differently each time', () => [UseFilters(new Stamps())], []],
    ['an interceptor answers it', () => [around(catchError((e) => of({ why: e.message })))], []],
    ['the route redirects', () => [Redirect('/none')], []],
    ['the handler has @Res()', () => [], [Res()]],
  ])('replays the first answer to an error when %s', async (_, decorators, parameters) => {
    const { pay, runs } = await start(decorators(), { handler: declined, parameters });
    const [first, again] = [await pay(), await pay()];
    expect([said(again), seen(again), runs()]).toEqual([
      `${first.status} replayed`,
      seen(first),
      1,
    ]);
  });

  it('records no success when an interceptor outside throws at once', async () => {
    const commit = vi.fn().mockImplementationOnce(() => {
      throw new Error('conflict');
    });
    const { pay } = await start([around(tap(commit))]);
    expect([said(await pay()), said(await pay()), said(await pay())]).toEqual([
      '500',
      '201',
      '201 replayed',
    ]);
  });

  it('records what was sent when an interceptor outside takes only the first value', async () => {
    const stamp = vi.fn(() => ({ stamp: stamp.mock.calls.length }));
    const { pay } = await start([around(take(1), map(stamp))]);
    expect([(await pay()).body, (await pay()).body]).toEqual([{ stamp: 1 }, { stamp: 1 }]);
  });

  it('records the last attempt of an interceptor outside that retries', async () => {
    const commit = vi.fn(async (result) => result).mockRejectedValueOnce(new Error('conflict'));
    const { pay, work } = await start([
      around(
        concatMap((result) => commit(result)),
        retry(2),
      ),
    ]);
    work.mockRejectedValueOnce(new Error('deadlock'));
    const [first, again] = [await pay(), await pay()];
    expect([said(first), said(again), again.body]).toEqual(['201', '201 replayed', { run: 3 }]);
  });

  it(`does not record that a provider's key is in use`, async () => {
    const { open, opened } = gate();
    const charge = vi.fn(() => opened);
    @Injectable()
    class Bank {
      @Idempotent({ key: '{0}' }) @Timeout('20ms') async charge(_id) {
        return charge();
      }
    }
    const { app, pay, work, settled } = await start([], { providers: [Bank] });
    work.mockImplementation(() => app.get(Bank).charge(1));
    expect([said(await pay()), said(await pay())]).toEqual(['408', IN_USE]);
    open({ id: 1 });
    expect((await settled()).body).toEqual({ id: 1 });
    expect(charge).toHaveBeenCalledOnce();
  });

  it('records an observable that an async handler returns after the deadline', async () => {
    const { pay, hold, settled, runs } = await start([Timeout('20ms')]);
    const subscribed = vi.fn(async () => ({ id: 1 }));
    const open = hold(() => defer(subscribed));
    expect(said(await pay())).toBe('408');
    open();
    const late = await settled();
    expect([said(late), late.body, runs()]).toEqual(['201 replayed', { id: 1 }, 1]);
    expect(subscribed).toHaveBeenCalledOnce();
  });

  it.each([503, 408])('records the late result when middleware has sent a %i', async (status) => {
    const { app, pay, hold, settled, runs } = await start([]);
    let response;
    app.getHttpServer().once('request', (_, sent) => (response = sent));
    const open = hold();
    const paying = pay();
    await until(runs);
    response.writeHead(status).end('Too slow');
    expect([said(await paying), said(await pay())]).toEqual([`${status}`, IN_USE]);
    open();
    const late = await settled();
    expect([said(late), late.body, runs()]).toEqual(['201 replayed', { late: true }, 1]);
  });

  it('records the work as done when a client leaves a stream that @Res() pipes', async () => {
    const { leave, settled, runs } = await start([], {
      parameters: [Res()],
      handler(sent) {
        const [source, raw] = [new PassThrough(), sent.raw ?? sent];
        raw.write('a');
        source.pipe(raw);
      },
    });
    await leave();
    expect([said(await settled()), runs()]).toEqual([NOT_REPLAYABLE, 1]);
  });
});

it(`a provider's method that gives an observable does not run twice`, async () => {
  const work = vi.fn(() => of(1));
  @Injectable()
  class Worker {
    @Idempotent({ key: '{0}' }) async send(_id) {
      return work();
    }
  }
  const worker = (await serve('express', [], { providers: [Worker] })).app.get(Worker);
  await worker.send(1);
  await expect(worker.send(1)).rejects.toMatchObject({ code: 'IDEMPOTENCY_NOT_REPLAYABLE' });
  expect(work).toHaveBeenCalledOnce();
});
