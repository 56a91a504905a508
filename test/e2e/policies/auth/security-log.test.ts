import { Controller, Get, Module, Post, UnauthorizedException } from '@nestjs/common';
import { Body, Consumes, Query, RateLimit, Requires, Validate } from 'nestjs-reroute';
import { ADAPTERS, serve } from '../../../support/app.js';
import { A, auth, B } from '../../../support/users.js';

@Controller()
class Shop {
  @Get('admin/:id') @Requires('admin') admin() {}
  @Get('limited') @RateLimit('1/min') limited() {}
  @Get('typed') typed(@Query('n', { type: 'int' }) _n) {}
  @Post('json') @Consumes('application/json') json(@Body({ type: 'object' }) _body) {}
  @Post('valid') @Validate({ required: ['name'] }) valid() {}
  @Get('crash') crash() {
    throw new Error('crash');
  }
}

describe.each(ADAPTERS)("logRequests: 'failures' on %s", (adapter) => {
  async function start(setup = {}) {
    const options = { auth, logRequests: 'failures' };
    const server = await serve(adapter, Shop, { options, ...setup });
    const records = () => server.logger.lines.map((line) => line.message).filter((it) => it.status);
    return { ...server, records };
  }

  it('writes a record only for a status of 400 or more', async () => {
    const { statuses, post, records } = await start();
    await statuses(['/admin/1', A], '/nope', '/typed?n=1', '/crash');
    await post('/json', '{');
    expect(records().map(({ status, ip }) => [status, ip])).toEqual(
      [404, 500, 400].map((status) => [status, '127.0.0.1']),
    );
    expect(
      records()
        .slice(0, 2)
        .filter((record) => record.policy),
    ).toEqual([]);
  });

  it('names the policy that refused, and holds no credential, query or body', async () => {
    const { get, post, statuses, records, logger } = await start();
    await get('/admin/1?token=secret', { authorization: 'Bearer secret', cookie: 'id=secret' });
    await statuses(['/admin/1', B], '/limited', '/limited', '/typed?n=secret');
    await post('/json', 'secret', { 'content-type': 'text/plain' });
    await post('/valid', { count: 'secret' });
    const ip = '127.0.0.1';
    expect(records()).toMatchObject([
      { status: 401, policy: '@Requires', ip, route: '/admin/:id' },
      { status: 403, policy: '@Requires', ip, userId: 'b' },
      { status: 429, policy: '@RateLimit', ip },
      { status: 422, policy: 'parameters', ip },
      { status: 415, policy: '@Consumes', ip },
      { status: 400, policy: '@Validate', ip },
    ]);
    expect(JSON.stringify(logger.lines)).not.toMatch(/secret|key-b/);
  });

  it('writes a record for a request that middleware turns away', async () => {
    @Module({})
    class Gatekeeper {
      configure(consumer) {
        const refuse = () => {
          throw new UnauthorizedException();
        };
        consumer.apply(refuse).forRoutes('limited');
      }
    }
    const { statuses, records } = await start({ imports: [Gatekeeper] });
    expect(await statuses('/limited')).toEqual([401]);
    expect(records()).toMatchObject([{ path: '/limited', status: 401, ip: '127.0.0.1' }]);
  });

  it.each([
    [true, '203.0.113.7'],
    [false, '127.0.0.1'],
  ])('with trustProxy %s, gives the address %s', async (trustProxy, ip) => {
    const { statuses, records } = await start({ trustProxy });
    const headers = { 'x-forwarded-for': '203.0.113.7' };
    await statuses(['/admin/1', headers], ['/nope', headers]);
    expect(records()).toMatchObject([{ ip }, { ip }]);
  });
});
