import { Controller, Get, Post, StreamableFile } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import {
  Cache,
  Concurrency,
  Ctx,
  Idempotent,
  RateLimit,
  RerouteLimits,
  Returns,
} from 'nestjs-reroute';
import { map } from 'rxjs';
import { ADAPTERS, gate, serve, until } from '../../support/app.js';
import { STORES } from '../../support/targets.js';

describe.each(ADAPTERS)('behind an interceptor that wraps every result, on %s', (adapter) => {
  const CSV = { contentType: 'text/csv' };
  @Controller()
  class Reports {
    @Get('text') @Cache('1m') @Returns(String, CSV) text() {
      return 'a,b\n';
    }
    @Get('file') @Returns(StreamableFile, CSV) file() {
      return Buffer.from('a,b\n');
    }
    @Post('once') @Idempotent() @Returns(String, CSV) once() {
      return 'a,b\n';
    }
    @Get('plain') plain() {
      return 'a';
    }
  }

  it('a text or a file is sent as it is, also from the cache and in a replay', async () => {
    const useValue = { intercept: (_, next) => next.handle().pipe(map((data) => ({ data }))) };
    const { get, post } = await serve(adapter, Reports, {
      providers: [{ provide: APP_INTERCEPTOR, useValue }],
    });
    const answers = [];
    for (const path of ['/text', '/text', '/text', '/text', '/file']) answers.push(await get(path));
    for (const key of ['a', 'a']) answers.push(await post('/once', {}, { 'idempotency-key': key }));
    expect(answers.map(({ text, headers }) => [headers['content-type'], text])).toEqual(
      answers.map(() => ['text/csv; charset=utf-8', 'a,b\n']),
    );
    expect((await get('/plain')).body).toEqual({ data: 'a' });
  });
});

describe.each(STORES)('the cost of a quota on %s', (_, start: any) => {
  @Controller()
  @RateLimit('1000/month', { name: 'tokens', perIp: false, cost: 300 })
  class Chat {
    runs = 0;
    held = gate();
    @Post('once') @Idempotent() async once(@Ctx() { settle }) {
      await settle('tokens', 10);
    }
    @Post('slow') @Concurrency(1, { perIp: true }) async slow() {
      this.runs++;
      await this.held.opened;
    }
  }

  it('is not paid by a replay', async () => {
    const { app, post } = await start(Chat);
    for (let turn = 0; turn < 5; turn++) {
      expect((await post('/once', {}, { 'idempotency-key': 'a' })).status).toBe(201);
    }
    expect((await app.get(RerouteLimits).peek('tokens')).remaining).toBe(990);
  });

  it('is not paid by a request that gets no slot', async () => {
    const { app, post } = await start(Chat);
    const first = post('/slow', {});
    await until(() => app.get(Chat).runs);
    expect((await post('/slow', {})).status).toBe(429);
    app.get(Chat).held.open();
    await first;
    expect((await app.get(RerouteLimits).peek('tokens')).remaining).toBe(700);
  });
});
