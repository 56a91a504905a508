import {
  BadRequestException,
  Catch,
  Controller,
  Get,
  Header,
  HttpException,
  Param,
  Post,
} from '@nestjs/common';
import { APP_FILTER, HttpAdapterHost } from '@nestjs/core';
import { ClientProxyFactory, MessagePattern, RpcException, Transport } from '@nestjs/microservices';
import {
  ApiException,
  DuplicateResourceException,
  PermissionDeniedException,
  RateLimitExceededException,
  ResourceNotFoundException,
  ValidationException,
} from 'nestjs-reroute';
import { lastValueFrom } from 'rxjs';
import { ADAPTERS, serve } from '../../support/app.js';

const ERRORS = {
  api: () =>
    new ApiException(402, 'Card declined', {
      code: 'CARD_DECLINED',
      field: 'card',
      suggestion: 'Try another',
      headers: { 'X-Bank': 'b' },
      extra: { balance: 3, status: 200 },
    }),
  missing: () => new ResourceNotFoundException('Post', 9),
  duplicate: () => new DuplicateResourceException('Post', 'title', 'A'),
  invalid: () => new ValidationException('Too short', 'name'),
  denied: () => new PermissionDeniedException('delete', 'post'),
  limited: () => new RateLimitExceededException('5/minute', 7),
  nest: () => new BadRequestException('No', { errorCode: 'MINE' }),
  own: () => new HttpException({ mine: true }, 418),
  forged: () => new ValidationException('No', 'a\r\nSet-Cookie: x=日'),
  crash: () => new Error('password=hunter2\nforged line'),
  string: () => 'hunter2',
};

/** Nest 11 has no such option, and drops it. */
const HAS_ERROR_CODE = 'errorCode' in ERRORS.nest();

@Controller()
class Throws {
  @Get('throw/:name')
  @Header('Content-Type', 'application/xml')
  @Header('Cache-Control', 'public, max-age=60')
  get(@Param('name') name) {
    throw ERRORS[name]();
  }
  @Post('body') post() {}
  @MessagePattern('rpc') rpc() {
    throw new RpcException('as it is');
  }
}

describe.each(ADAPTERS)('errors on %s', (adapter) => {
  it('have one shape, with no query in the path', async () => {
    const { body, headers } = await (await serve(adapter, Throws)).get('/throw/api?token=1');
    expect(body).toEqual({
      title: 'Payment Required',
      status: 402,
      detail: 'Card declined',
      error_code: 'CARD_DECLINED',
      path: '/throw/api',
      method: 'GET',
      timestamp: expect.stringMatching(/^\d{4}-.*Z$/),
      field: 'card',
      suggestion: 'Try another',
      balance: 3,
    });
    expect(headers['cache-control']).toBeUndefined();
    expect(headers).toMatchObject({
      'content-type': 'application/problem+json; charset=utf-8',
      'x-error-code': 'CARD_DECLINED',
      'x-bank': 'b',
    });
  });

  it.each([
    [
      'missing',
      404,
      'RESOURCE_NOT_FOUND',
      'Post with ID 9 not found',
      { 'x-resource-type': 'Post' },
    ],
    [
      'duplicate',
      409,
      'DUPLICATE_RESOURCE',
      `Post with title 'A' already exists`,
      { 'x-field': 'title' },
    ],
    ['invalid', 422, 'VALIDATION_ERROR', 'Too short', { 'x-field': 'name' }],
    ['denied', 403, 'PERMISSION_DENIED', 'Permission denied: Cannot delete post', {}],
    [
      'limited',
      429,
      'RATE_LIMIT_EXCEEDED',
      'Rate limit exceeded: 5/minute',
      { 'retry-after': '7' },
    ],
    ['nest', 400, HAS_ERROR_CODE ? 'MINE' : 'BAD_REQUEST', 'No', {}],
    ['forged', 422, 'VALIDATION_ERROR', 'No', { 'x-field': 'a%0D%0ASet-Cookie: x=%E6%97%A5' }],
    ['string', 500, 'INTERNAL_ERROR', 'Internal server error', {}],
  ])('%s is %i %s', async (name, status, error_code, detail, headers) => {
    const { get } = await serve(adapter, Throws);
    expect(await get(`/throw/${name}`)).toMatchObject({
      status,
      headers,
      body: { error_code, detail },
    });
  });

  it('cover broken JSON, a large body and unknown URLs, also outside a prefix', async () => {
    const { get, post } = await serve(adapter, Throws, {
      configure: (app) => void app.setGlobalPrefix('api'),
    });
    const answers = [
      await post('/api/body', '{"a":'),
      await post('/api/body', { a: 'x'.repeat(1_100_000) }),
      await get('/api/nowhere?token=hunter2'),
      await get('/nowhere'),
    ];
    expect(answers.map(({ status, body }) => `${status} ${body.error_code}`)).toEqual([
      '400 INVALID_JSON',
      '413 PAYLOAD_TOO_LARGE',
      '404 NOT_FOUND',
      '404 NOT_FOUND',
    ]);
    for (const { text } of answers) expect(text).not.toMatch(/hunter2|node_modules/);
  });

  it('log a crash on one line with its stack, and show it only under debug', async () => {
    const { get, logger } = await serve(adapter, Throws);
    expect((await get('/throw/crash')).text).not.toContain('hunter2');
    expect(logger.lines).toEqual([
      {
        level: 'error',
        message: 'GET /throw/crash failed: password=hunter2\\u000aforged line',
        stack: expect.stringContaining('errors.test.ts'),
      },
    ]);
    const debug = await serve(adapter, Throws, { options: { errors: { debug: true } } });
    expect((await debug.get('/throw/crash')).body).toMatchObject({
      detail: expect.stringContaining('hunter2'),
      stack: expect.any(Array),
    });
  });

  it(`leave the app's own body and filters alone`, async () => {
    @Catch(ResourceNotFoundException)
    class Mine {
      constructor(private host: HttpAdapterHost) {}
      catch(_, host) {
        this.host.httpAdapter.reply(host.getArgByIndex(1), 'mine', 410);
      }
    }
    const { get } = await serve(adapter, Throws, {
      providers: [{ provide: APP_FILTER, useClass: Mine }],
    });
    expect(await get('/throw/own')).toMatchObject({ status: 418, text: '{"mine":true}' });
    expect(await get('/throw/missing')).toMatchObject({ status: 410, text: 'mine' });
  });

  it(`are reshaped by format, and are Nest's with errors: false`, async () => {
    const format = async (problem, { method }) => ({ error: problem.error_code, method });
    const shaped = await serve(adapter, Throws, { options: { errors: { format } } });
    expect((await shaped.get('/throw/denied')).body).toEqual({
      error: 'PERMISSION_DENIED',
      method: 'GET',
    });
    const off = await serve(adapter, Throws, { options: { errors: false } });
    expect((await off.get('/nowhere')).body).toMatchObject({ statusCode: 404, error: 'Not Found' });
  });

  it('survive a format that throws', async () => {
    const { get } = await serve(adapter, Throws, {
      options: { errors: { format: () => JSON.parse('') } },
    });
    expect((await get('/throw/denied')).body.error_code).toBe('INTERNAL_ERROR');
  });

  it('of another transport pass untouched', async () => {
    const { app } = await serve(adapter, Throws);
    const options = { host: '127.0.0.1', port: 0 };
    const service = app.connectMicroservice(
      { transport: Transport.TCP, options },
      { inheritAppConfig: true },
    );
    await app.startAllMicroservices();
    const { port } = service.unwrap().address();
    const rpc = ClientProxyFactory.create({
      transport: Transport.TCP,
      options: { ...options, port },
    });
    onTestFinished(() => rpc.close());
    await expect(lastValueFrom(rpc.send('rpc', {}))).rejects.toMatchObject({ message: 'as it is' });
  });
});
