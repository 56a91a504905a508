import { ConsoleLogger, Controller, Get } from '@nestjs/common';
import { Cache, LogRequests, RateLimit, RequestSignal, Requires, Route } from 'nestjs-reroute';
import { once } from 'node:events';
import { ADAPTERS, serve, until } from '../../../support/app.js';
import { A, auth } from '../../../support/users.js';

function controller(decorator) {
  @Controller()
  @decorator
  class Logged {
    waiting = false;
    @Get('users/:id') @Cache('1m') @Requires() @RateLimit('3/min', { perIp: true }) user() {}
    @Get('crash') crash() {
      throw new Error('boom');
    }
    @Get('wait') wait(@RequestSignal() signal) {
      this.waiting = true;
      return once(signal, 'abort');
    }
    @Get('quiet') @Route({ log: false }) quiet() {}
    @Get('plain/:id') plain() {}
  }
  return Logged;
}

describe.each(ADAPTERS)('the request log on %s', (adapter) => {
  it.each([
    ['the decorator', LogRequests(), false],
    ['the option', () => {}, true],
    ['both', Route({ log: true }), true],
  ])('has exactly one record for each outcome, by %s', async (_, decorator, logRequests) => {
    const Logged = controller(decorator);
    const { app, get, open, statuses, logger } = await serve(adapter, Logged, {
      options: { auth, logRequests },
    });
    await statuses(
      ['/users/1?token=hunter2', A],
      ['/users/1?token=hunter2', A],
      '/users/1',
      '/users/1',
      '/quiet',
      '/plain/1',
    );
    const crash = await get('/crash');
    const request = open('GET', '/wait').request.end();
    await until(() => app.get(Logged).waiting);
    request.destroy();
    await until(() => logger.at('log').length >= 7);

    const records = logger.at('log');
    expect(
      records.map(({ route, status, cache = '', userId = '' }) =>
        `${route} ${status} ${cache} ${userId}`.trim(),
      ),
    ).toEqual([
      '/users/:id 200 MISS a',
      '/users/:id 200 HIT a',
      '/users/:id 401',
      '/users/:id 429',
      '/plain/:id 200',
      '/crash 500',
      '/wait 499',
    ]);
    expect(records[0]).toMatchObject({
      method: 'GET',
      path: '/users/1',
      durationMs: expect.any(Number),
    });
    expect(JSON.stringify(records)).not.toMatch(/hunter2|key-a/);
    const { requestId } = records[5];
    expect([crash.body.request_id, crash.headers['x-request-id']]).toEqual([requestId, requestId]);
    expect(logger.at('error')).toEqual([expect.stringContaining(requestId)]);
  });

  it('keeps a sane incoming id, and gives a hit its own', async () => {
    const { get } = await serve(adapter, controller(LogRequests()), { options: { auth } });
    const headersFor = async (id) => (await get('/users/1', { ...A, 'x-request-id': id })).headers;
    expect(await headersFor('abc-1')).toMatchObject({
      'x-request-id': 'abc-1',
      'x-process-time': expect.stringMatching(/^\d+\.\d+$/),
    });
    expect((await headersFor('a "b"'))['x-request-id']).toMatch(/^[\da-f-]{36}$/);
  });

  it('covers unknown URLs and broken bodies under the option', async () => {
    const { get, post, logger } = await serve(adapter, [], { options: { logRequests: true } });
    await get('/nowhere');
    await post('/nowhere', '{');
    await until(() => logger.at('log').length === 2);
    expect(logger.at('log').map(({ status, route }) => [status, route])).toEqual([
      [404, undefined],
      [400, undefined],
    ]);
  });

  it('goes to a function, whose failure harms nothing', async () => {
    const logger = vi.fn(async () => JSON.parse(''));
    const server = await serve(adapter, controller(LogRequests({ logger })));
    expect(await server.statuses('/plain/1')).toEqual([200]);
    await until(() => server.logger.at('error').length === 1);
    expect([logger.mock.calls, server.logger.at('log')]).toMatchObject([
      [[{ path: '/plain/1' }]],
      [],
    ]);
  });

  it(`is one line of Nest's JSON logger`, async () => {
    const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
    onTestFinished(() => write.mockRestore());
    const { get } = await serve(adapter, controller(LogRequests()), {
      options: { logger: undefined },
      configure: (app) => void app.useLogger(new ConsoleLogger({ json: true, logLevels: ['log'] })),
    });
    write.mockClear();
    await get('/plain/1');
    await until(() => write.mock.calls.length > 0);
    expect(write.mock.calls.map(([line]) => JSON.parse(line))).toMatchObject([
      { context: 'Reroute', message: { path: '/plain/1', status: 200 } },
    ]);
  });
});
