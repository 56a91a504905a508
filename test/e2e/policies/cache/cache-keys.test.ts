import { Controller, Get, Headers, Param, Post, Req } from '@nestjs/common';
import { Cache, CurrentUser, Requires, RerouteCache, Route } from 'nestjs-reroute';
import { TARGETS } from '../../../support/targets.js';
import { A, auth, B, NO_ID } from '../../../support/users.js';

@Controller()
class Pages {
  runs = 0;

  @Get('me') @Cache('1m') me(@Req() { headers }) {
    return { who: headers.authorization ?? headers.cookie, run: ++this.runs };
  }
  @Get('user') @Cache('1m') user(@CurrentUser() user) {
    return { user, run: ++this.runs };
  }
  @Get('shared/:id') @Cache({ duration: 60, shared: true, key: 'fixed' }) shared(@Param('id') id) {
    return { id, run: ++this.runs };
  }
  @Get('vary')
  @Cache({ duration: '1m', shared: true, vary: ['Accept-Language'] })
  vary(@Headers('X-Tenant') _tenant) {
    return { run: ++this.runs };
  }
  @Get('admin') @Cache({ duration: '1m', shared: true }) @Requires('admin') admin() {
    return 'secret';
  }
}

describe.each(TARGETS)('what finds a cache entry on %s', (_, start) => {
  async function outcomes(...requests) {
    const { get } = await start(Pages, { options: { auth } });
    const seen = [];
    for (const each of requests) seen.push((await get(...[each].flat())).headers['x-cache']);
    return seen.join(' ');
  }

  it.each(['authorization', 'cookie'])(
    `a second caller never gets the first one's entry, by %s`,
    async (header) => {
      const { get } = await start(Pages);
      await get('/me', { [header]: 'a' });
      expect((await get('/me', { [header]: 'b' })).body).toEqual({ who: 'b', run: 2 });
      expect((await get('/me', { [header]: 'a' })).body).toEqual({ who: 'a', run: 1 });
      expect((await get('/me')).body).toEqual({ run: 3 });
    },
  );

  it('tells users apart whom the app finds in a way of its own', async () => {
    const authenticators = [({ headers }) => ({ sub: headers['x-client'] })];
    const { get } = await start(Pages, { options: { auth: { authenticators } } });
    await get('/user', { 'x-client': '1' });
    expect((await get('/user', { 'x-client': '2' })).body.user).toEqual({ sub: '2' });
    expect((await get('/user', { 'x-client': '1' })).body.run).toBe(1);
  });

  it('is bypassed by a user with no id', async () => {
    expect(await outcomes(['/user', NO_ID], ['/user', NO_ID])).toBe('MISS MISS');
  });

  it('is bypassed by a visitor whose session has no cookie yet', async () => {
    const session = { canActivate: (context) => Boolean((context.getArgByIndex(0).session = {})) };
    const { get } = await start(Pages, { configure: (app) => void app.useGlobalGuards(session) });
    const run = async (headers?) => (await get('/me', headers)).body.run;
    expect([
      await run(),
      await run(),
      await run({ cookie: 'a' }),
      await run({ cookie: 'a' }),
    ]).toEqual([1, 2, 3, 3]);
  });

  it('shares an entry when told to, and keeps the path beside a key', async () => {
    expect(await outcomes(['/shared/1', A], ['/shared/1', B], '/shared/2')).toBe('MISS HIT MISS');
  });

  it('sorts the names of a query, but not its repeats', async () => {
    expect(await outcomes('/me?a=1&b=2', '/me?b=2&a=1', '/me?t=1&t=2', '/me?t=2&t=1')).toBe(
      'MISS HIT MISS MISS',
    );
  });

  it('varies by host name, vary and declared headers', async () => {
    const others = [
      { host: 'b.test' },
      { 'accept-language': 'de' },
      { 'x-tenant': '1' },
      { 'x-other': '1' },
    ];
    expect(await outcomes('/vary', ...others.map((headers) => ['/vary', headers]))).toBe(
      'MISS MISS MISS MISS HIT',
    );
  });

  it('tells clients and proxies what it varies by', async () => {
    const { get } = await start(Pages);
    expect((await get('/vary')).headers).toMatchObject({
      vary: 'X-Tenant, Accept-Language',
      'cache-control': 'no-cache',
    });
    expect((await get('/me')).headers).toMatchObject({
      vary: 'Authorization, Cookie, X-API-Key',
      'cache-control': 'private, no-cache',
    });
  });

  it('refuses a caller without the role on a warm entry', async () => {
    const { statuses } = await start(Pages, { options: { auth } });
    expect(await statuses(['/admin', A], ['/admin', B], '/admin')).toEqual([200, 403, 401]);
  });

  it('expires, and counts hits and misses', async () => {
    const { get, advance, app } = await start(Pages);
    await get('/me');
    advance(55_000);
    expect((await get('/me')).body.run).toBe(1);
    advance(6000);
    expect((await get('/me')).body.run).toBe(2);
    expect(app.get(RerouteCache).info()).toMatchObject({ hits: 1, misses: 2 });
  });

  it('on a class covers GET and HEAD alone, and false switches it off', async () => {
    @Controller()
    @Cache('1m')
    class Whole {
      @Get() read() {
        return 'a';
      }
      @Post() write() {}
      @Route({ method: 'GET', path: 'live', cache: false }) live() {}
    }
    const { get, send } = await start(Whole);
    const answers = [
      await get('/'),
      await send('HEAD', '/'),
      await send('POST', '/'),
      await get('/live'),
    ];
    expect(answers.map(({ headers }) => headers['x-cache'])).toEqual([
      'MISS',
      'HIT',
      undefined,
      undefined,
    ]);
  });
});
