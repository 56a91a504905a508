import { Controller, Get, NotFoundException, Post } from '@nestjs/common';
import { Cache, RateLimit, reply, RequestSignal, Retry, Route, Timeout } from 'nestjs-reroute';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { ADAPTERS, serve, until } from '../../../support/app.js';

@Controller()
class Slow {
  runs = 0;
  signal = undefined;

  @Get('late') @Cache('1m') @Timeout('50ms') async late(@RequestSignal() signal) {
    this.signal = signal;
    await sleep(200);
    return reply({ run: ++this.runs }, 202);
  }
  @Get('rejects') @Timeout('20ms', { status: 504 }) async rejects(@RequestSignal() signal) {
    await once(signal, 'abort');
    this.runs++;
    throw new Error('late');
  }
  @Get('blocks') @Timeout('10ms') blocks() {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30);
    return 'done';
  }
  @Post('post') async post(@RequestSignal() signal) {
    this.signal = signal;
    await sleep(20);
  }
  @Get('waits') waits(@RequestSignal() signal) {
    this.signal = signal;
    return once(signal, 'abort');
  }
  @Get('flaky') @RateLimit('5/min') @Retry({ delay: '1ms' }) flaky() {
    if (++this.runs < 3) throw new Error('flaky');
    return 'ok';
  }
  @Route({ method: 'POST', path: 'fails', retry: { attempts: 2, delay: '1ms', unsafe: true } })
  fails() {
    throw new Error(`run ${++this.runs}`);
  }
  @Get('404') @Retry() missing() {
    throw new NotFoundException(++this.runs);
  }
  @Get('when') @Retry({ delay: '1ms', when: async (error) => error.message === 'run 1' }) when() {
    throw new Error(`run ${++this.runs}`);
  }
  @Get('deadline')
  @Retry({ attempts: 9, delay: '150ms', jitter: false })
  @Timeout('50ms')
  deadline() {
    throw new Error(`run ${++this.runs}`);
  }
}

describe.each(ADAPTERS)('deadlines and retries on %s', (adapter) => {
  async function start() {
    const server = await serve(adapter, Slow);
    return { ...server, slow: server.app.get(Slow) };
  }

  it('answers once at the deadline, fires the signal, and caches nothing late', async () => {
    const { get, slow, logger } = await start();
    expect((await get('/late')).body).toMatchObject({ status: 408, error_code: 'REQUEST_TIMEOUT' });
    expect(slow.signal.aborted).toBe(true);
    await until(() => slow.runs === 1);
    expect((await get('/late')).status).toBe(408);
    expect(logger.at('error')).toEqual([]);
  });

  it('drops a late rejection, and takes another status', async () => {
    const { get, slow, logger } = await start();
    expect((await get('/rejects')).status).toBe(504);
    expect([slow.runs, logger.at('error')]).toEqual([1, []]);
  });

  it('answers 408 when a handler blocks past the limit', async () => {
    expect((await (await start()).get('/blocks')).status).toBe(408);
  });

  it('fires the signal on a disconnect, and never on a normal POST', async () => {
    const { post, open, slow } = await start();
    await post('/post', { a: 1 });
    const normal = slow.signal;
    const request = open('GET', '/waits').request.end();
    await until(() => slow.signal !== normal);
    request.destroy();
    await until(() => slow.signal.aborted);
    expect(normal.aborted).toBe(false);
  });

  it('runs three times for one unit of the limit', async () => {
    const { get, slow } = await start();
    expect(await get('/flaky')).toMatchObject({
      text: 'ok',
      headers: { 'x-ratelimit-remaining': '4' },
    });
    expect(slow.runs).toBe(3);
  });

  it('rethrows the last error', async () => {
    const { post, logger } = await start();
    expect((await post('/fails')).status).toBe(500);
    expect(logger.at('error')).toEqual(['POST /fails failed: run 2']);
  });

  it.each([
    ['/404', 404, 1],
    ['/when', 500, 2],
    ['/deadline', 408, 1],
  ])('gives up %s with %i after %i runs', async (path, status, runs) => {
    const { get, slow } = await start();
    expect((await get(path)).status).toBe(status);
    if (status === 408) await sleep(200);
    expect(slow.runs).toBe(runs);
  });
});
