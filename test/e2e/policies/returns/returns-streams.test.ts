import {
  ClassSerializerInterceptor,
  Controller,
  Get,
  NotFoundException,
  Post,
  Sse,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { IsString } from 'class-validator';
import compression from 'compression';
import {
  Body,
  Cache,
  CacheEvict,
  reply,
  RequestSignal,
  RerouteModule,
  Retry,
  Returns,
  Timeout,
} from 'nestjs-reroute';
import { once } from 'node:events';
import { Readable } from 'node:stream';
import { concat, EMPTY, finalize, map, Observable, of, Subject, throwError } from 'rxjs';
import { z } from 'zod';
import { adapterFor } from '../../../support/adapters.mjs';
import { ADAPTERS, gate, recordingLogger, refusal, serve, until } from '../../../support/app.js';
import { documented, lintErrors, ref } from '../../../support/documents.js';
import { HOSTS, serveOn, SOCKET_HOSTS, soon } from '../../../support/hosts.js';
import { controller, row, SECRET, SENT, Team, User } from '../../../support/returns.js';
import { eventsIn, itemsIn, openStream } from '../../../support/streams.js';

const FORMATS = [
  ['sse', 'text/event-stream; charset=utf-8'],
  ['ndjson', 'application/x-ndjson'],
] as const;
const EVENTS = Returns(Team, { stream: 'sse' });
const RED = { name: 'red', key: SECRET };
const RED_EVENT = 'data: {"name":"red"}\n\n';
const LARGE = { name: 'x'.repeat(64 * 1024) };

const WRAPPER = {
  provide: APP_INTERCEPTOR,
  useValue: { intercept: (_, next) => next.handle().pipe(map((data) => ({ data }))) },
};
const SERIALIZER = { provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor };

/** Gives each step as an item, throws one that is an error, and waits for one that is a promise. */
async function* steps(...all) {
  for (const step of all) {
    if (step instanceof Error) throw step;
    if (step instanceof Promise) await step;
    else yield step;
  }
}

describe.each(SOCKET_HOSTS)('a stream on %s', (host) => {
  async function start(controllers, setup: any = {}) {
    const reported = [];
    const errors = { report: (error) => void reported.push(error), ...setup.errors };
    const server: any = await serveOn(host, controllers, { options: { errors }, ...setup });
    const watch = (path?, init?) => openStream(host, server.port, path, init);
    const read = async (path?, init?) => {
      const response = await watch(path, init);
      return { ...response, text: await response.rest() };
    };
    return { ...server, reported, watch, read };
  }

  describe.each(FORMATS)('as %s', (stream, mediaType) => {
    it('shapes each item of any source, with headers that stop buffering', async () => {
      const sources = [
        () => steps(row(), row()),
        async () => steps(row(), row()),
        () => of(row(), row()),
        async () => of(row(), row()),
        () => Readable.from([row(), row()]),
        () => Readable.toWeb(Readable.from([row(), row()])) as unknown,
        () => [row(), row()],
        () => reply(steps(row(), row()), 200),
        () => reply(of(row(), row()), 200),
      ];
      let source;
      const { read } = await start(controller(() => source(), Returns(User, { stream })));
      for (source of sources) {
        const { status, headers, text } = await read();
        expect([status, itemsIn(stream, text)], String(source)).toEqual([200, [SENT, SENT]]);
        expect(headers).toMatchObject({
          'content-type': mediaType,
          'cache-control': expect.stringContaining('no-transform'),
          'x-accel-buffering': 'no',
        });
      }
      for (source of [() => steps(), () => EMPTY]) {
        expect(await read()).toMatchObject({
          status: 200,
          text: '',
          headers: { 'content-type': mediaType },
        });
      }
    });

    it('gives an error before the first item its real status', async () => {
      const missing = new NotFoundException('No such chat');
      let source;
      const { get } = await start(controller(() => source(), Returns(Team, { stream })));
      for (source of [
        () => steps(missing),
        () => throwError(() => missing),
        () => Promise.reject(missing),
      ]) {
        expect(await get('/')).toMatchObject({
          status: 404,
          headers: { 'content-type': expect.stringContaining('application/problem+json') },
          body: { detail: 'No such chat' },
        });
      }
      source = () => steps('no object');
      expect((await get('/')).status).toBe(500);
      source = () => reply({ reason: 'busy' }, 409);
      expect(await get('/')).toMatchObject({ status: 409, body: { reason: 'busy' } });
    });

    it('ends with an error item after a later error, which is logged and reported', async () => {
      const failure = new Error(SECRET);
      let source;
      const { read, logger, reported } = await start(
        controller(() => source(), Returns(Team, { stream })),
      );
      for (source of [
        () => steps(RED, failure, RED),
        () =>
          concat(
            of(RED),
            throwError(() => failure),
          ),
        () => steps(RED, [RED], RED),
      ]) {
        const { status, text } = await read();
        expect([status, itemsIn(stream, text)]).toEqual([
          200,
          [{ name: 'red' }, expect.objectContaining({ status: 500, path: '/' })],
        ]);
        expect(text).not.toContain(SECRET);
        expect(eventsIn(stream === 'sse' ? text : '').map(({ event }) => event)).toEqual(
          stream === 'sse' ? [undefined, 'error'] : [],
        );
      }
      await soon(() => reported).toEqual([failure, failure, expect.any(Error)]);
      expect(logger.at('error')).toHaveLength(3);
    });
  });

  it("writes the error item in the app's own format, also for a late 4xx", async () => {
    const { read } = await start(
      controller(() => steps(RED, new NotFoundException('Gone')), EVENTS),
      { errors: { format: ({ status, detail }) => ({ code: status, detail }) } },
    );
    expect(eventsIn((await read()).text)[1]).toEqual({
      event: 'error',
      data: { code: 404, detail: 'Gone' },
    });
  });

  it('answers a POST, and checks its body first', async () => {
    class Prompt {
      @IsString() text: string;
    }
    @Controller()
    class Chat {
      @Post()
      @Returns(Team, { stream: 'sse' })
      async *chat(@Body() prompt: Prompt, @RequestSignal() signal: AbortSignal) {
        for (const name of prompt.text.split(' ')) if (!signal.aborted) yield { name };
      }
    }
    const { post } = await start(Chat);
    const { status, text } = await post('/', { text: 'a\n\ndata:b c' });
    expect([status, itemsIn('sse', text)]).toEqual([201, [{ name: 'a\n\ndata:b' }, { name: 'c' }]]);
    expect((await post('/', {})).status).toBe(422);
  });

  it('keeps the order of items that a schema checks asynchronously', async () => {
    const second = gate();
    const Item = z.object({ id: z.number() }).refine(async ({ id }) => {
      if (id === 1) await second.opened;
      else second.open();
      return true;
    });
    const { read } = await start(
      controller(() => of({ id: 1, key: SECRET }, { id: 2 }), Returns(Item, { stream: 'ndjson' })),
    );
    expect((await read()).text).toBe('{"id":1}\n{"id":2}\n');
  });

  it.each([
    ['an interceptor that wraps results', WRAPPER],
    ['ClassSerializerInterceptor', SERIALIZER],
  ])('is sent as it is behind %s', async (_, provider) => {
    const more = gate();
    const { watch } = await start(
      controller(() => steps(RED, more.opened, RED), EVENTS),
      { providers: [provider] },
    );
    const { next, rest } = await watch();
    expect(await next()).toBe(RED_EVENT);
    more.open();
    expect(await rest()).toBe(RED_EVENT);
  });

  it('pulls only as fast as the client reads, and ends the iterable when the client leaves', async () => {
    let [pulled, hasEnded] = [0, false];
    async function* endless() {
      try {
        while (++pulled < 2000) yield LARGE;
      } finally {
        hasEnded = true;
      }
    }
    const { watch, get, logger } = await start(controller(endless, EVENTS));
    const { next, leave } = await watch();
    // Each round trip gives the stream time to go on, if it would.
    for (let before = -1; before !== pulled; await get('/other')) before = pulled;
    const stalled = pulled;
    expect(stalled).toBeLessThan(500);
    while (pulled === stalled) await next();
    leave();
    await until(() => hasEnded);
    expect(pulled).toBeLessThan(1000);
    expect(logger.at('error')).toEqual([]);
  });

  it.each(['before', 'after'])(
    'aborts the signal, and reports nothing, when the client leaves %s the first item',
    async (when) => {
      const seen = [];
      @Controller()
      class Feed {
        @Get()
        @Timeout('20s')
        @Returns(Team, { stream: 'sse' })
        async *feed(@RequestSignal() signal: AbortSignal) {
          try {
            if (when === 'after') yield RED;
            seen.push('waiting');
            await once(new EventTarget(), 'never', { signal });
          } finally {
            seen.push('ended');
          }
        }
      }
      const { begin, get, reported, logger } = await start(Feed);
      const { end, leave } = begin('GET', '/');
      end();
      await soon(() => seen).toEqual(['waiting']);
      leave();
      await soon(() => seen).toEqual(['waiting', 'ended']);
      await get('/other');
      expect([reported, logger.at('error')]).toEqual([[], []]);
    },
  );

  it('unsubscribes from an observable, and destroys a Node stream, when the client leaves', async () => {
    const subject = new Subject();
    const rows = new Readable({ objectMode: true, read() {} });
    rows.push(RED);
    const sources = [concat(of(RED), subject), rows];
    const { watch, get, logger } = await start(controller(() => sources.shift(), EVENTS));
    const responses = [await watch(), await watch()];
    expect([subject.observed, rows.destroyed]).toEqual([true, false]);
    for (const { leave } of responses) leave();
    await soon(() => [subject.observed, rows.destroyed]).toEqual([false, true]);
    await get('/other');
    expect(logger.at('error')).toEqual([]);
  });

  it.each([
    ['the client has left', [], (rows) => rows],
    ['the deadline', [Timeout('20ms')], (rows) => reply(rows, 200)],
  ])('destroys a Node stream that the handler gives after %s', async (_, deadline, wrap) => {
    const rows = new Readable({ objectMode: true, read() {} });
    const [started, over] = [gate(), gate()];
    const Users = controller(
      async () => (started.open(), await over.opened, wrap(rows)),
      EVENTS,
      ...deadline,
    );
    const spy = {
      intercept: (_context, next) => next.handle().pipe(finalize(over.open)),
    };
    const providers = [{ provide: APP_INTERCEPTOR, useValue: spy }];
    const { watch } = await start(Users, { providers });
    const cancel = new AbortController();
    const response = watch('/', { cancel }).catch(() => {});
    await started.opened;
    if (deadline.length === 0) cancel.abort();
    await response;
    await soon(() => rows.destroyed).toBe(true);
  });

  it('ends an observable that is 8 MB ahead of the client', async () => {
    const subject = new Subject();
    const { watch } = await start(controller(() => concat(of(RED), subject), EVENTS));
    const { rest } = await watch();
    let emitted = 0;
    for (; subject.observed && emitted < 500; emitted++) subject.next(LARGE);
    expect(emitted).toBe(129);
    const events = eventsIn(await rest());
    expect(events).toHaveLength(130);
    expect(events.at(-1)).toMatchObject({
      event: 'error',
      data: { status: 503, error_code: 'STREAM_BACKLOG_FULL' },
    });
  });

  describe('when idle', () => {
    function stopClock() {
      vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval'] });
      onTestFinished(() => void vi.useRealTimers());
    }

    it('gets a comment every 15 seconds', async () => {
      const subject = new Subject();
      const { watch } = await start(controller(() => concat(of(RED), subject), EVENTS));
      stopClock();
      const { next, rest } = await watch();
      expect(await next()).toBe(RED_EVENT);
      for (let beat = 0; beat < 2; beat++) {
        vi.advanceTimersByTime(15_000);
        expect(await next()).toBe(':\n\n');
      }
      vi.advanceTimersByTime(14_000);
      subject.next(RED);
      expect(await next()).toBe(RED_EVENT);
      vi.advanceTimersByTime(14_000);
      subject.complete();
      expect(await rest()).toBe('');
    });

    it('sends its headers after 15 seconds with no item, so an error is then an item', async () => {
      const [called, late] = [gate(), gate()];
      const give = () => (called.open(), steps(late.opened, new NotFoundException()));
      const { watch } = await start(controller(give, EVENTS));
      stopClock();
      const opening = watch();
      await called.opened;
      vi.advanceTimersByTime(15_000);
      const { status, next, rest } = await opening;
      expect([status, await next()]).toEqual([200, ':\n\n']);
      late.open();
      expect(eventsIn(await rest())).toMatchObject([{ event: 'error', data: { status: 404 } }]);
    });

    it('has @Timeout cover the time to the first item, and no more', async () => {
      const [called, late, more] = [gate(), gate(), gate()];
      const slow = steps(late.opened, RED);
      const ended = vi.spyOn(slow, 'return');
      const sources = [slow, steps(RED, more.opened, RED)];
      const { watch } = await start(
        controller(() => (called.open(), sources.shift()), EVENTS, Timeout('20s')),
      );
      stopClock();
      const opening = watch();
      await called.opened;
      await vi.advanceTimersByTimeAsync(21_000);
      expect((await opening).status).toBe(408);
      expect(ended).toHaveBeenCalled();
      late.open();
      const { next, rest } = await watch();
      expect(await next()).toBe(RED_EVENT);
      await vi.advanceTimersByTimeAsync(21_000);
      more.open();
      expect(itemsIn('sse', await rest())).toEqual([{ name: 'red' }]);
    });
  });

  it('is retried until its first item, and never after it', async () => {
    const sources = [steps(new Error('early')), steps(RED, new Error('late')), steps(RED)];
    const { read } = await start(
      controller(() => sources.shift(), EVENTS, Retry({ attempts: 3, delay: '1ms' })),
    );
    const warn = vi.spyOn(process, 'emitWarning');
    onTestFinished(() => warn.mockRestore());
    expect(itemsIn('sse', (await read()).text)).toMatchObject([{ name: 'red' }, { status: 500 }]);
    // Node warns of more than ten listeners on a response.
    expect(warn).not.toHaveBeenCalled();
    expect(sources).toHaveLength(1);
  });

  it('has @CacheEvict clear what was written at its start and at its end', async () => {
    const more = gate();
    let version = 0;
    @Controller()
    class Imports {
      @Get()
      @Cache({ duration: '1m', shared: true, tags: ['teams'] })
      find() {
        return { version };
      }
      @Post()
      @CacheEvict('teams')
      @Returns(Team, { stream: 'sse' })
      async *run() {
        version++;
        yield RED;
        await more.opened;
        version++;
      }
    }
    const { get, watch } = await start(Imports);
    const shown = async () => (await get('/')).body.version;
    expect(await shown()).toBe(0);
    const { rest } = await watch('/', { method: 'POST' });
    expect(await shown()).toBe(1);
    more.open();
    await rest();
    await soon(shown).toBe(2);
  });

  it('is never served by an inherited @Cache', async () => {
    let calls = 0;
    const Feed = controller(() => steps({ name: `${++calls}` }), EVENTS);
    Cache({ duration: '1m', shared: true })(Feed);
    const { read } = await start(Feed, { providers: [WRAPPER] });
    expect(itemsIn('sse', (await read()).text + (await read()).text)).toEqual([
      { name: '1' },
      { name: '2' },
    ]);
  });

  it('answers HEAD with its headers, and ends the source', async () => {
    let hasEnded = false;
    const source = new Observable((subscriber) => (subscriber.next(RED), () => (hasEnded = true)));
    const { read } = await start(controller(() => source, EVENTS));
    expect(await read('/', { method: 'HEAD' })).toMatchObject({
      status: 200,
      text: '',
      headers: { 'content-type': 'text/event-stream; charset=utf-8' },
    });
    await until(() => hasEnded);
  });
});

it.each(HOSTS.filter((host) => !SOCKET_HOSTS.includes(host)))(
  'sends the whole of a stream on %s',
  async (host) => {
    const { get } = await serveOn(
      host,
      controller(() => steps(RED, RED), EVENTS),
    );
    expect(await get('/')).toMatchObject({ status: 200, text: RED_EVENT.repeat(2) });
  },
);

it.each(FORMATS)('compression holds no item of %s back', async (stream) => {
  const more = gate();
  const { port } = await serve(
    'express',
    controller(() => steps(RED, more.opened, RED), Returns(Team, { stream })),
    { configure: (app) => app.use(compression({ threshold: 0, filter: () => true })) },
  );
  const headers = { 'accept-encoding': 'gzip' };
  const { next, rest } = await openStream('express', port, '/', { headers });
  expect(itemsIn(stream, await next())).toEqual([{ name: 'red' }]);
  more.open();
  expect(itemsIn(stream, await rest())).toEqual([{ name: 'red' }]);
});

describe.each(ADAPTERS)('on %s', (adapter) => {
  it('app.close() with forceCloseConnections ends an open stream', async () => {
    const subject = new Subject();
    // On Nest 11, Fastify takes this option only in its adapter.
    const server = adapter === 'fastify' && new FastifyAdapter({ forceCloseConnections: true });
    const module = await Test.createTestingModule({
      imports: [RerouteModule.forRoot({ logger: recordingLogger() })],
      controllers: [controller(() => concat(of(RED), subject), EVENTS)],
    }).compile();
    const app = module.createNestApplication(server || (await adapterFor(adapter)), {
      forceCloseConnections: true,
    });
    await app.listen(0, '127.0.0.1');
    await openStream(adapter, app.getHttpServer().address().port);
    await app.close();
    await soon(() => subject.observed).toBe(false);
  });

  it.each([
    ['alone', []],
    ['behind ClassSerializerInterceptor', [SERIALIZER]],
  ])("@Returns on @Sse() shapes each event's data, %s", async (_, providers) => {
    @Controller()
    class Feed {
      @Sse()
      @Returns(User)
      feed() {
        return of({ data: row(), type: 'joined', id: 'a' }, { data: row() });
      }
      @Sse('wrong')
      @Returns(User)
      wrong(): any {
        return of({ data: row() }, { data: [row()] });
      }
    }
    const { get, logger } = await serve(adapter, Feed, { providers });
    const events = eventsIn((await get('/')).text);
    expect(events.map(({ data }) => data)).toEqual([SENT, SENT]);
    expect(events[0]).toMatchObject({ event: 'joined', id: 'a' });
    expect((await get('/wrong')).text).not.toMatch(/hunter2|@Returns/);
    expect(logger.at('error')).toHaveLength(1);
  });
});

it("@Returns on @Sse() ignores its controller's type for an error", async () => {
  @Controller()
  @Returns(User, { status: 409 })
  class Feed {
    @Sse() @Returns(Team) events() {
      return of({ data: RED });
    }
  }
  const { get } = await serve('express', Feed);
  expect(itemsIn('sse', (await get('/')).text)).toEqual([{ name: 'red' }]);
});

it("documents the item's schema under the stream's media type", async () => {
  @Controller()
  class Feed {
    @Post('sse') @Returns(Team, { stream: 'sse' }) async *events() {}
    @Get('ndjson') @Returns(Team, { stream: 'ndjson' }) async *lines() {}
    @Sse('nest') @Returns(Team) stock() {
      return EMPTY;
    }
  }
  const { document, paths } = await documented('express', Feed);
  const schema = ref('Team');
  expect([
    paths['/sse'].post.responses[201].content,
    paths['/ndjson'].get.responses[200].content,
    paths['/nest'].get.responses[200].content,
  ]).toEqual([
    { 'text/event-stream': { schema } },
    { 'application/x-ndjson': { schema } },
    { 'text/event-stream': { schema } },
  ]);
  expect(await lintErrors(document, { rules: { struct: 'error' } })).toEqual([]);
});

it.each([
  [/"stream" of @Returns/, [Returns(Team, { stream: 'json' as never })]],
  [/both "stream" and "contentType"/, [Returns(Team, { stream: 'sse', contentType: 'a/b' })]],
  [/not the route's own status/, [Returns(User), Returns(Team, { stream: 'sse', status: 202 })]],
  [/@Cache is on a stream/, [EVENTS, Cache({ duration: '1m', shared: true })]],
  [/takes only the type of each event's data/, [Sse(), EVENTS]],
])('start-up stops with %s', async (message, decorators) => {
  expect(await refusal('express', controller(steps, ...decorators))).toMatch(message);
});
