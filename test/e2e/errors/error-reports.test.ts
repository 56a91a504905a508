import {
  Catch,
  Controller,
  Get,
  HttpException,
  Injectable,
  Module,
  NotFoundException,
  Post,
  ServiceUnavailableException,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import { APP_FILTER, BaseExceptionFilter } from '@nestjs/core';
import { Keyv } from 'keyv';
import { Cache, CacheEvict, reply, Retry, Route, Timeout } from 'nestjs-reroute';
import { ADAPTERS, serve, until } from '../../support/app.js';

const fail = (error) => {
  throw error;
};

@Controller()
class Faults {
  @Get('ok') ok() {}
  @Get('missing') missing() {
    throw new NotFoundException();
  }
  @Get('crash') crash() {
    throw new Error('crash');
  }
  @Get('down') down() {
    const cause = new Error('pool is empty', { cause: new Error('socket closed') });
    throw new ServiceUnavailableException('down', { cause });
  }
  @Get('own-body') ownBody() {
    throw new HttpException({ own: true }, 502);
  }
  @Get('text') text() {
    fail('only text');
  }
  @Get('cycle') cycle() {
    const error = new Error('cycle');
    throw Object.assign(error, { cause: error });
  }
  @Get('reply') @Route() reply() {
    return reply({}, 503);
  }
  @Get('guard') @UseGuards({ canActivate: () => fail(new Error('guard')) }) guard() {}
  @Get('late') @Timeout('5ms', { status: 504 }) late() {
    return new Promise(() => {});
  }
}

@Module({})
class Middleware {
  configure(consumer) {
    consumer.apply(() => fail(new Error('middleware'))).forRoutes('middleware');
  }
}

describe.each(ADAPTERS)('faults on %s', (adapter) => {
  async function start(controllers, { options = {}, ...setup }: any = {}) {
    const report = vi.fn();
    const server = await serve(adapter, controllers, {
      options: { errors: { report }, ...options },
      ...setup,
    });
    const reported = () => report.mock.calls.map(([error, context]) => [error, context?.path]);
    return { ...server, report, reported };
  }

  it.each(['crash', 'down', 'own-body', 'text', 'cycle', 'reply', 'guard', 'late', 'middleware'])(
    'are logged once with the request id, and reported once: %s',
    async (name) => {
      const { get, statuses, logger, reported } = await start(Faults, {
        imports: [Middleware],
        options: { logRequests: true },
      });
      const { status, headers } = await get(`/${name}?token=secret`);
      expect(status).toBeGreaterThanOrEqual(500);
      await statuses('/ok', '/missing', '/nope');
      const lines = [...logger.at('error'), ...logger.at('warn')];
      expect(lines.filter((line) => typeof line === 'string')).toEqual([
        expect.stringContaining(headers['x-request-id']),
      ]);
      expect(reported()).toEqual([[expect.anything(), `/${name}`]]);
      expect(JSON.stringify(logger.lines)).not.toContain('secret');
    },
  );

  it("are logged with their causes and the caller's request id, with no option set", async () => {
    const { get, logger } = await serve(adapter, Faults);
    const { text } = await get('/down', { 'x-request-id': 'from-proxy' });
    expect(logger.lines).toHaveLength(1);
    expect(logger.lines[0].stack).toMatch(/down.*pool is empty.*socket closed/s);
    expect(logger.lines[0].message).toContain('from-proxy');
    expect(text).not.toContain('pool is empty');
  });

  it("are reported in an app with the catch-all filter of Nest's manual", async () => {
    @Catch()
    class Everything extends BaseExceptionFilter {}
    const providers = [{ provide: APP_FILTER, useClass: Everything }];
    const { statuses, reported } = await start(Faults, { providers });
    expect(await statuses('/down', '/crash', '/ok')).toEqual([503, 500, 200]);
    expect(reported().map(([, path]) => path)).toEqual(['/down', '/crash']);
  });

  it("are reported by the status that a controller's own filter sends", async () => {
    @Catch(RangeError, TypeError)
    class Mapping extends BaseExceptionFilter {
      #statuses = { RangeError: 409, TypeError: 502 };
      catch(error, host) {
        super.catch(new HttpException('mapped', this.#statuses[error.name]), host);
      }
    }
    @Controller()
    @UseFilters(Mapping)
    class Mapped {
      @Get('taken') taken() {
        throw new RangeError();
      }
      @Get('upstream') upstream() {
        throw new TypeError();
      }
      @Get('other') other() {
        throw new SyntaxError();
      }
    }
    const { statuses, reported } = await start(Mapped);
    expect(await statuses('/taken', '/upstream', '/other', '/taken')).toEqual([409, 502, 500, 409]);
    expect(reported()).toEqual([
      [expect.any(TypeError), '/upstream'],
      [expect.any(SyntaxError), '/other'],
    ]);
  });

  it('are reported after the last retry, and each retry writes a line', async () => {
    const errors = [new RangeError('secret'), new TypeError('secret'), new Error('last')];
    let runs = 0;
    @Controller()
    class Flaky {
      @Get() @Retry({ attempts: 3, delay: '2ms', jitter: false }) get() {
        if (runs < 4) throw errors[runs++ % 3];
      }
    }
    const { statuses, logger, reported } = await start(Flaky);
    expect(await statuses('/', '/')).toEqual([500, 200]);
    expect(reported()).toEqual([[errors[2], '/']]);
    expect(logger.at('error')).toHaveLength(1);
    expect(logger.at('warn')).toEqual([
      expect.stringMatching(/attempt 1 .*RangeError.* 2 ms/),
      expect.stringMatching(/attempt 2 .*TypeError.* 4 ms/),
      expect.stringMatching(/attempt 1 .*RangeError.* 2 ms/),
    ]);
    expect(logger.at('warn').join()).not.toContain('secret');
  });

  it.each([
    ['throws', () => fail(new Error('reporter')), 2],
    ['rejects', () => Promise.reject(new Error('reporter')), 2],
    ['never ends', () => new Promise(() => {}), 1],
    ['changes the error', (error) => Object.assign(error, { message: 'x', status: 400 }), 1],
  ])('are answered as ever when the reporter %s', async (_, reporter, lines) => {
    const { get, report, logger } = await start(Faults);
    report.mockImplementation(reporter);
    expect(await get('/down')).toMatchObject({ status: 503, body: { detail: 'down' } });
    await get('/ok');
    expect(report).toHaveBeenCalledOnce();
    expect(logger.at('error')).toHaveLength(lines);
  });

  describe.each(['staleWhileRevalidate', 'staleIfError'])('that %s hides', (option) => {
    const error = new Error('hidden');
    const cache = () => Cache({ duration: '1m', [option]: '1h' });
    const work = () => vi.fn(() => fail(error)).mockReturnValueOnce('first' as never);

    it('are reported for a route', async () => {
      const run = work();
      @Controller()
      class Cached {
        @Get('cached') @cache() get() {
          return run();
        }
      }
      const { get, advance, reported } = await start(Cached);
      await get('/cached');
      advance(61_000);
      expect(await get('/cached')).toMatchObject({ status: 200, text: 'first' });
      await until(() => reported().length);
      await get('/nope');
      expect(reported()).toEqual([[error, '/cached']]);
    });

    it('are reported for a provider, with no context', async () => {
      const run = work();
      @Injectable()
      class Prices {
        @cache() async get() {
          return run();
        }
      }
      const { app, advance, reported } = await start([], { providers: [Prices] });
      await app.get(Prices).get();
      advance(61_000);
      expect(await app.get(Prices).get()).toBe('first');
      await until(() => reported().length);
      expect(reported()).toEqual([[error, undefined]]);
    });
  });

  it('of an eviction are reported, and the response stands', async () => {
    @Controller()
    class Editor {
      @Post('edit') @CacheEvict('products') edit() {}
    }
    const store = new Map();
    const { post, get, reported } = await start(Editor, {
      options: { cache: { stores: [new Keyv({ store })] } },
    });
    store.set = store.delete = () => fail(new Error('store'));
    expect((await post('/edit')).status).toBe(201);
    await get('/nope');
    expect(reported()).toEqual([[expect.any(Error), '/edit']]);
  });
});
