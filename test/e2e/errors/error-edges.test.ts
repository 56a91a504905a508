import {
  BadGatewayException,
  Body as NestBody,
  Catch,
  Controller,
  Get,
  HttpException,
  Injectable,
  Post,
  Res,
} from '@nestjs/common';
import { ExternalContextCreator } from '@nestjs/core';
import { IsString } from 'class-validator';
import { Body, Consumes, RateLimit } from 'nestjs-reroute';
import { ADAPTERS, serve, until } from '../../support/app.js';
import { serveOn, SOCKET_HOSTS } from '../../support/hosts.js';
import { fail } from '../../support/thrown.js';

const CAUSES = {
  size: { type: 'entity.too.large', limit: 10 },
  json: { type: 'entity.parse.failed', body: '{' },
  fields: { type: 'parameters.too.many' },
  fastify: { code: 'FST_ERR_CTP_BODY_TOO_LARGE' },
};

class Note {
  @IsString() text: string;
}

@Controller()
class Edges {
  @Get('hijacked') hijacked(@Res() reply) {
    reply.hijack();
    throw new Error('after hijack');
  }
  @Get('unchanged') unchanged(@Res({ passthrough: true }) response) {
    const raw = response.raw ?? response;
    raw.setHeader('ETag', '"v1"');
    raw.setHeader('Cache-Control', 'max-age=60');
    throw new HttpException('Not Modified', 304);
  }
  @Get('own-body') ownBody() {
    throw new HttpException({ id: 7n, internal: 'x' }, 409);
  }
  @Post('upstream') upstream(@NestBody() { cause, status }) {
    const error = Object.assign(new Error('upstream'), CAUSES[cause]);
    throw status
      ? new HttpException('Refused upstream', status, { cause: error })
      : new BadGatewayException('No answer', { cause: error });
  }
  @Post('ours') ours(@Body() _note: Note) {}
  @Post('nests') @Consumes('application/json') nests(@NestBody() _note) {}
  @Get('limited') @RateLimit('100/min') limited() {}
}

async function start(adapter, { options, ...setup }: any = {}) {
  const report = vi.fn();
  const server = await serve(adapter, Edges, {
    options: { errors: { report }, ...options },
    ...setup,
  });
  return { ...server, report };
}

describe.each(ADAPTERS)('on %s', (adapter) => {
  it('a call through ExternalContextCreator keeps its own error', async () => {
    const error = new Error('own');
    @Injectable()
    class Jobs {
      run() {
        throw error;
      }
    }
    const { app, report } = await start(adapter, { providers: [Jobs] });
    const jobs = app.get(Jobs);
    const run = app.get(ExternalContextCreator).create(jobs, jobs.run, 'run');
    for (const args of [[], ['text'], [{}, {}], [{}, {}, {}], [null, null, null]]) {
      await expect(run(...args)).rejects.toBe(error);
    }
    await new Promise(setImmediate);
    expect(report).not.toHaveBeenCalled();
  });

  it('a thrown 304 keeps its ETag and Cache-Control', async () => {
    const { get } = await start(adapter);
    expect(await get('/unchanged')).toMatchObject({
      status: 304,
      headers: { etag: '"v1"', 'cache-control': 'max-age=60' },
      text: '',
    });
  });

  it(`an exception keeps its status and message when its cause is a parser's error`, async () => {
    const { post } = await start(adapter);
    for (const cause of Object.keys(CAUSES)) {
      expect(await post('/upstream', { cause })).toMatchObject({
        status: 502,
        body: { detail: 'No answer' },
      });
      expect(await post('/upstream', { cause, status: 400 })).toMatchObject({
        status: 400,
        body: { detail: 'Refused upstream' },
      });
    }
  });

  it('a +json body that is too large is refused with the limit', async () => {
    const type = { 'content-type': 'application/merge-patch+json' };
    for (const bodyParser of [true, false]) {
      const options = { limits: { bodySize: 100 } };
      const { post } = await start(adapter, { options, appOptions: { bodyParser } });
      expect((await post('/ours', { text: 'a'.repeat(200) }, type)).body).toMatchObject({
        status: 413,
        detail: 'The body is larger than the limit of 100 bytes (limits.bodySize)',
      });
    }
  });

  describe(`an outage under onStoreError: 'deny'`, () => {
    async function startWithStore(setup = {}) {
      const store = { isUp: false };
      const increment = async () =>
        store.isUp
          ? { totalHits: 1, timeToExpire: 60, isBlocked: false, timeToBlockExpire: 0 }
          : fail(new Error('no connection'));
      const rateLimit = { storage: { increment }, onStoreError: 'deny' };
      return { store, ...(await start(adapter, { options: { rateLimit }, ...setup })) };
    }

    it('is one warning and one report, and so is the next outage', async () => {
      const { store, get, statuses, logger, report } = await startWithStore();
      for (const outages of [1, 2]) {
        store.isUp = false;
        expect(await statuses('/limited', '/limited')).toEqual([503, 503]);
        expect((await get('/limited')).body.error_code).toBe('STORE_UNAVAILABLE');
        store.isUp = true;
        await until(async () => (await get('/limited')).status === 200);
        expect(report).toHaveBeenCalledTimes(outages);
        expect(logger.at('warn').filter((line) => /no connection/.test(line))).toHaveLength(
          outages,
        );
      }
      expect(logger.at('error')).toEqual([]);
      expect(report.mock.calls[0]).toMatchObject([
        { code: 'STORE_UNAVAILABLE', cause: { name: 'StoreUnavailableError' } },
        { path: '/limited' },
      ]);
    });

    it(`is one report when the app's filter answers`, async () => {
      @Catch()
      class Own {
        constructor(private readonly http) {}
        catch(_error, host) {
          this.http.reply(host.getArgByIndex(1), {}, 503);
        }
      }
      const { statuses, report } = await startWithStore({
        configure: (app) => app.useGlobalFilters(new Own(app.getHttpAdapter())),
      });
      expect(await statuses('/limited', '/limited', '/limited')).toEqual([503, 503, 503]);
      await until(() => report.mock.calls.length);
      expect(report).toHaveBeenCalledOnce();
    });
  });
});

it(`a throw after Fastify's reply.hijack() closes the connection, and is a fault`, async () => {
  const { get, logger, report } = await start('fastify', { options: { logRequests: true } });
  await expect(get('/hijacked')).rejects.toMatchObject({ code: 'ECONNRESET' });
  await until(() => report.mock.calls.length && logger.at('log').length);
  expect(logger.at('error')).toEqual([expect.stringContaining('after hijack')]);
  expect(logger.at('log')).toMatchObject([{ status: 500 }]);
});

it(`Express's json replacer applies to an error body of the app's own`, async () => {
  const replacer = (key, value) =>
    key === 'internal' ? undefined : typeof value === 'bigint' ? String(value) : value;
  const { get } = await start('express', {
    configure: (app) => app.set('json replacer', replacer),
  });
  expect(await get('/own-body')).toMatchObject({ status: 409, text: '{"id":"7"}' });
});

describe.each(SOCKET_HOSTS)('a client that leaves during a +json body, on %s', (host) => {
  it.each(['/ours', '/nests'])('is no fault: %s', async (path) => {
    const report = vi.fn();
    const { app, begin, logger, post } = await serveOn(host, Edges, {
      options: { errors: { report }, logRequests: true },
    });
    const arrived = new Promise((resolve) => app.getHttpServer().once('request', resolve));
    const type = { 'content-type': 'application/merge-patch+json' };
    const request = begin('POST', path, { ...type, 'content-length': 100 });
    request.write('{"text":');
    await arrived;
    // By the end of another request, the server waits for the rest of the first.
    await post(path, { text: 'a' }, type);
    request.leave();
    await until(() => logger.at('log').length === 2);
    await post(path, { text: 'a' }, type);
    expect(logger.at('log').slice(0, 2)).toMatchObject([{ status: 201 }, { status: 499 }]);
    expect({ errors: logger.at('error'), reports: report.mock.calls }).toEqual({
      errors: [],
      reports: [],
    });
  });
});
