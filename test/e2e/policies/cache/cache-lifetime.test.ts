import { Controller, Get, NotFoundException, Param, Put, Res } from '@nestjs/common';
import { Cache, CacheEvict, reply, RequestSignal, RerouteCache, Timeout } from 'nestjs-reroute';
import { gate, times, until } from '../../../support/app.js';
import { TARGETS } from '../../../support/targets.js';
import { A, auth, B } from '../../../support/users.js';

@Controller()
class Items {
  runs = 0;
  value = 'old';
  hold = undefined;
  failure = undefined;

  async read() {
    const { value, hold } = this;
    const run = ++this.runs;
    await hold?.opened;
    if (this.failure) throw this.failure;
    return { value, run };
  }

  @Get('items/:id')
  @Cache({ duration: '1m', key: 'item:{id}', tags: ['items'], staleIfError: '1h' })
  async item(@RequestSignal() signal) {
    const item = await this.read();
    signal.throwIfAborted();
    return item;
  }
  @Get('mine') @Cache({ duration: '1m', key: ({ user }) => `mine:${user.id}` }) mine() {
    return this.read();
  }
  @Get('session') @Cache('1m') async session() {
    const item = await this.read();
    return reply(item, 200, { 'Set-Cookie': `run=${item.run}` });
  }
  @Get('swr')
  @Cache({ duration: '1m', staleWhileRevalidate: '1m', tags: ['items'] })
  async swr(@Res({ passthrough: true }) response) {
    const item = await this.read();
    response.header('X-Run', String(item.run));
    return reply(item, 203);
  }
  @Put('items/:id') @CacheEvict('item:{id}') put(@Param('id') id) {
    if (this.failure) throw this.failure;
    return reply({}, id === 'locked' ? 409 : 200);
  }
  @Put('mine') @CacheEvict('mine:{user.id}', () => ['items']) putMine() {}
  @Put('slow') @Timeout('20ms') @CacheEvict('items') async slow() {
    await this.hold.opened;
  }
}

describe.each(TARGETS)('the life of a cache entry on %s', (_, start) => {
  async function shop() {
    const server = await start(Items, { options: { auth } });
    let arrived = 0;
    server.app.getHttpServer().on('request', () => arrived++);
    return {
      ...server,
      items: server.app.get(Items),
      cache: server.app.get(RerouteCache),
      outcome: async (path, headers?) => (await server.get(path, headers)).headers['x-cache'],
      // One more round trip lets those that have arrived reach the cache.
      arrivals: (count) =>
        until(() => arrived >= count).then(() => server.send('PUT', '/items/none')),
    };
  }

  it('runs the handler once for 100 cold requests', async () => {
    const { get, items } = await shop();
    items.hold = gate();
    const answers = times(100, () => get('/items/1'));
    await until(() => items.runs > 0);
    items.hold.open();
    expect(new Set((await answers).map(({ text }) => text))).toEqual(
      new Set(['{"value":"old","run":1}']),
    );
  });

  it('serves the others when the first caller leaves', async () => {
    const { get, open, items, arrivals } = await shop();
    items.hold = gate();
    const first = open('GET', '/items/1').request.end();
    await until(() => items.runs === 1);
    const others = times(5, () => get('/items/1'));
    await arrivals(6);
    first.destroy();
    await get('/nowhere');
    items.hold.open();
    expect((await others).map(({ body }) => body.run)).toEqual([1, 1, 1, 1, 1]);
  });

  it('does not hand the others an answer that may not be stored', async () => {
    const { get, items, arrivals } = await shop();
    items.hold = gate();
    const answers = times(5, () => get('/session'));
    await arrivals(5);
    items.hold.open();
    const pairs = (await answers).map(
      ({ body, headers }) => `${body.run} ${headers['set-cookie']}`,
    );
    expect(pairs.toSorted()).toEqual([1, 2, 3, 4, 5].map((run) => `${run} run=${run}`));
  });

  it('is cleared by key, by tag and altogether, for all callers', async () => {
    const { outcome, cache } = await shop();
    const round = async () =>
      [
        await outcome('/items/1', A),
        await outcome('/items/1', B),
        await outcome('/items/2'),
        await outcome('/mine', A),
      ].join(' ');
    await round();
    await cache.clear('item:1');
    expect(await round()).toBe('MISS MISS HIT HIT');
    await cache.clear('other', 'items');
    expect(await round()).toBe('MISS MISS MISS HIT');
    await cache.clearAll();
    expect(await round()).toBe('MISS MISS MISS MISS');
  });

  it('is evicted by a handler that succeeds, and by no other', async () => {
    const { outcome, send, items } = await shop();
    for (const path of ['/items/1', '/items/locked']) await outcome(path);
    items.failure = new Error('no');
    await send('PUT', '/items/1');
    items.failure = undefined;
    await send('PUT', '/items/locked');
    expect([await outcome('/items/1'), await outcome('/items/locked')]).toEqual(['HIT', 'HIT']);
    await send('PUT', '/items/1');
    expect(await outcome('/items/1')).toBe('MISS');
  });

  it(`is evicted by the caller's id and by a function`, async () => {
    const { outcome, send } = await shop();
    const round = async () => [
      await outcome('/mine', A),
      await outcome('/mine', B),
      await outcome('/items/1'),
    ];
    await round();
    await send('PUT', '/mine', undefined, A);
    expect(await round()).toEqual(['MISS', 'HIT', 'MISS']);
  });

  it('is evicted by a handler that succeeds after its deadline', async () => {
    const { outcome, send, items } = await shop();
    await outcome('/items/1');
    items.hold = gate();
    expect((await send('PUT', '/slow')).status).toBe(408);
    expect(await outcome('/items/1')).toBe('HIT');
    items.hold.open();
    await until(async () => (await outcome('/items/1')) === 'MISS');
  });

  it('is not brought back by a slow read that a clear overtook', async () => {
    const { get, send, items } = await shop();
    const hold = (items.hold = gate());
    const slow = get('/items/1');
    await until(() => items.runs === 1);
    Object.assign(items, { value: 'new', hold: undefined });
    await send('PUT', '/items/1');
    expect((await get('/items/1')).body.value).toBe('new');
    hold.open();
    expect((await slow).body.value).toBe('old');
    expect((await get('/items/1')).body).toEqual({ value: 'new', run: 2 });
  });

  it('is served stale while one refresh runs behind the response', async () => {
    const { get, items, advance, logger } = await shop();
    await get('/swr');
    advance(61_000);
    items.hold = gate();
    for (const { body, headers } of await times(3, () => get('/swr'))) {
      expect([body.run, headers['x-run'], headers['x-cache']]).toEqual([1, '1', 'STALE']);
    }
    items.hold.open();
    await until(async () => (await get('/swr')).headers['x-cache'] === 'HIT');
    expect(await get('/swr')).toMatchObject({
      status: 203,
      body: { run: 2 },
      headers: { 'x-run': '2' },
    });
    expect([items.runs, logger.at('error')]).toEqual([2, []]);
    advance(121_000);
    expect((await get('/swr')).headers['x-cache']).toBe('MISS');
  });

  it('logs a refresh that fails, and stays stale', async () => {
    const { outcome, items, advance, logger } = await shop();
    await outcome('/swr');
    advance(61_000);
    items.failure = new Error('down');
    await outcome('/swr');
    await until(() =>
      logger.at('error').some((line) => line.includes('Items.swr failed to refresh')),
    );
    expect(await outcome('/swr')).toBe('STALE');
  });

  it('stands in for a failure, but not for a 4xx or after a clear', async () => {
    const { get, items, advance, cache, statuses } = await shop();
    await statuses('/items/1', '/swr');
    advance(61_000);
    items.failure = new Error('down');
    expect(await get('/items/1')).toMatchObject({ status: 200, headers: { 'x-cache': 'STALE' } });
    items.failure = new NotFoundException();
    expect(await statuses('/items/1')).toEqual([404]);
    items.failure = new Error('down');
    await cache.clear('items');
    expect(await statuses('/items/1', '/swr')).toEqual([500, 500]);
  });
});
