import {
  BadRequestException,
  Body as NestBody,
  Catch,
  ConflictException,
  Controller,
  ForbiddenException,
  Get,
  HttpException,
  Injectable,
  InternalServerErrorException,
  NotFoundException,
  Param,
  Post,
  ValidationPipe,
} from '@nestjs/common';
import { BaseExceptionFilter, HttpAdapterHost } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { IsEmail, IsInt } from 'class-validator';
import { ApiException, Body, Query, Requires } from 'nestjs-reroute';
import { STATUS_CODES } from 'node:http';
import { tap } from 'rxjs';
import { ADAPTERS, serve } from '../../support/app.js';
import { outcome, stockAndJoined } from '../../support/stock.js';
import { auth, B } from '../../support/users.js';

/** An error as the `http-errors` package makes it. */
const httpError = (statusCode, message) =>
  Object.assign(new Error(message), { statusCode, status: statusCode, expose: statusCode < 500 });

const ERRORS = {
  bare: () => new NotFoundException(),
  message: () => new ConflictException('Taken'),
  description: () => new BadRequestException('x', { description: 'CARD_DECLINED' }),
  'description-as-text': () => new ForbiddenException('x', 'NOT_YOURS'),
  'description-alone': () => new BadRequestException(undefined, { description: 'CARD_DECLINED' }),
  'description-of-a-500': () => new InternalServerErrorException('x', { description: 'NO_DISK' }),
  messages: () => new BadRequestException(['first', 'second']),
  'object-messages': () => new BadRequestException([{ property: 'age', rule: 'too low' }]),
  text: () => new HttpException('Slow down', 429),
  'unnamed-status': () => new HttpException('Odd', 499),
  'own-body': () => new HttpException({ reason: 'closed', until: 5 }, 423),
  'own-error': () => new HttpException({ statusCode: 402, message: 'x', error: 'NO_FUNDS' }, 402),
  'more-members': () => new HttpException({ statusCode: 400, message: 'x', hint: 'retry' }, 400),
  'http-errors-410': () => httpError(410, 'Moved away'),
  'http-errors-503': () => httpError(503, 'Service Unavailable'),
  unexpected: () => new Error('secret'),
  'not-an-error': () => 'secret',
};

class Person {
  @IsEmail() email: string;
  @IsInt() age: number;
}

@Controller()
class Failing {
  @Get('throw/:name') fail(@Param('name') name: string) {
    throw ERRORS[name]();
  }
  @Post('people') add(@NestBody(new ValidationPipe()) _person: Person) {}
}

const leaves = (value) =>
  typeof value === 'object' && value !== null ? Object.values(value).flatMap(leaves) : [value];

/** An app's filter, which answers 418 with the exception's message. */
function filterFor(app, ...types) {
  @Catch(...types)
  class Own {
    catch(error, host) {
      app.getHttpAdapter().reply(host.switchToHttp().getResponse(), { saw: error.message }, 418);
    }
  }
  return new Own();
}

describe.each(ADAPTERS)('the errors of an existing app, on %s', (adapter) => {
  it(`keep their status, and all that Nest's body had`, async () => {
    const { stock, joined } = await stockAndJoined(adapter, Failing);
    const lost = [];
    for (const name of Object.keys(ERRORS)) {
      const [before, after] = [
        await stock.get(`/throw/${name}`),
        await joined.get(`/throw/${name}`),
      ];
      if (before.status !== after.status) lost.push(`${name}: the status ${before.status}`);
      for (const value of leaves(before.body)) {
        if (!after.text.includes(`${value}`)) lost.push(`${name}: ${value}`);
      }
      expect(after.text).not.toContain('secret');
    }
    expect(lost).toEqual([]);
  });

  it('keep their whole body with errors: false', async () => {
    const { stock, joined } = await stockAndJoined(adapter, Failing, {
      options: { errors: false },
    });
    const answers = async ({ get, post }) => {
      const all = await Promise.all([
        ...Object.keys(ERRORS).map((name) => get(`/throw/${name}`)),
        get('/unknown'),
        post('/people', {}),
        post('/people', '{"a":1,}'),
        post('/people', '<a/>', { 'content-type': 'application/xml' }),
      ]);
      return all.map(({ status, headers, text }) => `${status} ${headers['content-type']} ${text}`);
    };
    expect(await answers(joined)).toEqual(await answers(stock));
  });

  it(`have Nest's description as a member, unless it is only the title`, async () => {
    const { get } = await serve(adapter, Failing);
    expect((await get('/throw/description')).body).toMatchObject({
      title: STATUS_CODES[400],
      detail: 'x',
      description: 'CARD_DECLINED',
    });
    expect((await get('/throw/message')).body).not.toHaveProperty('description');
  });

  it(`list each of ValidationPipe's messages, beside the detail`, async () => {
    const { status, body } = await (await serve(adapter, Failing)).post('/people', {});
    const messages = ['email must be an email', 'age must be an integer number'];
    expect([status, body.detail]).toEqual([400, messages.join('; ')]);
    expect(body.errors).toMatchObject(messages.map((message) => ({ message })));
  });

  it('answer 503 to an error with that statusCode', async () => {
    const { status, body } = await (await serve(adapter, Failing)).get('/throw/http-errors-503');
    expect([status, body.status, body.error_code]).toEqual([503, 503, 'SERVICE_UNAVAILABLE']);
  });
});

describe.each(ADAPTERS)(`an app's own filter, on %s`, (adapter) => {
  @Controller()
  class Moved {
    @Post('people') add(@Body() _person: Person) {}
    @Get('people') list(@Query('page') _page: number) {}
    @Get('admin') @Requires('admin') admin() {}
  }
  const withFilter = (...types) =>
    serve(adapter, Moved, {
      options: { auth },
      configure: (app) => app.useGlobalFilters(filterFor(app, ...types)),
    });

  it('can tell from the message which fields failed', async () => {
    const { get, post } = await withFilter();
    expect((await post('/people', {})).body.saw).toMatch(/email.*age/s);
    expect((await post('/people', { email: 'a@example.com' })).body.saw).not.toContain('email');
    expect((await get('/people?page=x')).body.saw).toContain('page');
  });

  it(`answers in Nest's shape when it extends Nest's filter, as Sentry's does`, async () => {
    const { get } = await serve(adapter, Moved, {
      options: { auth },
      configure: (app) => app.useGlobalFilters(new BaseExceptionFilter(app.getHttpAdapter())),
    });
    expect((await get('/admin', B)).body).toMatchObject({ statusCode: 403 });
    expect((await get('/people?page=x')).body).toMatchObject({
      statusCode: 422,
      errors: [{ field: 'page' }],
    });
  });

  it('can give way to an interceptor that reports errors, and the shape is ours', async () => {
    const reported = [];
    const error = (thrown) => reported.push(thrown.message);
    const intercept = (_, next) => next.handle().pipe(tap({ error }));
    const { get } = await serve(adapter, Failing, {
      configure: (app) => app.useGlobalInterceptors({ intercept }),
    });
    expect((await get('/throw/unexpected')).body.error_code).toBe('INTERNAL_ERROR');
    expect(reported).toEqual(['secret']);
  });

  it.each([
    [ApiException, 418],
    [HttpException, 418],
    [ForbiddenException, 403],
  ])('catches a refusal by its class, which is ApiException (%#)', async (type, status) => {
    expect((await (await withFilter(type)).get('/admin', B)).status).toBe(status);
  });
});

describe.each(ADAPTERS)('a route outside the global prefix, on %s', (adapter) => {
  // On Nest 11, Express has Nest's 404 at the root, ahead of every late route.
  const late =
    adapter === 'express' && !('registeredPrefixes' in new ExpressAdapter()) ? '404' : '200 late';

  it('is served when it is added in onApplicationBootstrap', async () => {
    @Injectable()
    class Late {
      constructor(private readonly host: HttpAdapterHost) {}
      onApplicationBootstrap() {
        const http = this.host.httpAdapter;
        http.get('/late', (_, response) => http.reply(response, 'late', 200));
      }
    }
    const { stock, joined } = await stockAndJoined(adapter, Failing, {
      providers: [Late],
      configure: (app) => app.setGlobalPrefix('api'),
    });
    expect(outcome(await stock.get('/late'))).toBe(late);
    expect(outcome(await joined.get('/late'))).toBe(late);
    expect((await joined.get('/unknown')).body).toMatchObject({ error_code: 'NOT_FOUND' });
  });

  it('is served when it is added by app.use() after init()', async () => {
    const { stock, joined } = await stockAndJoined(adapter, Failing, {
      async configure(app) {
        await app.setGlobalPrefix('api').init();
        app.use('/late', (_, response) => response.end('late'));
      },
    });
    expect(outcome(await stock.get('/late'))).toBe(late);
    expect(outcome(await joined.get('/late'))).toBe(late);
    expect((await joined.get('/unknown')).body).toMatchObject({ error_code: 'NOT_FOUND' });
  });
});
