import { Controller, Get, Injectable, Scope, UseGuards, Inject } from '@nestjs/common';
import { APP_GUARD, REQUEST } from '@nestjs/core';
import { JwtModule, JwtService } from '@nestjs/jwt';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import {
  apiKey,
  bearer,
  Cache,
  Ctx,
  CurrentUser,
  Public,
  Requires,
  RequiresGuard,
  RerouteModule,
  Route,
} from 'nestjs-reroute';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { ADAPTERS, serve } from '../../../support/app.js';
import { A, auth, B } from '../../../support/users.js';

const secret = 'only for tests';
const token = (user, key = secret) => ({
  authorization: `Bearer ${new JwtService({ secret: key }).sign(user)}`,
});

@Injectable()
class JwtStrategy extends PassportStrategy(Strategy) {
  constructor() {
    super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey: secret });
  }
  validate(payload) {
    return payload;
  }
}

@Injectable({ scope: Scope.REQUEST })
class Orders {
  constructor(@Inject(REQUEST) private request) {}
  owner() {
    return this.request.params.owner;
  }
}

@Controller()
class Rules {
  @Get('any') @Requires() any() {}
  @Get('roles') @Requires('admin', 'editor') roles() {}
  @Get('admin') @Route({ auth: ['admin'] }) admin() {}
  @Get('write') @Requires({ permissions: ['read', 'write'] }) write() {}
  @Get('check') @Requires({ check: ({ query }) => JSON.parse(query.answer) }) check() {}
  @Get('orders/:owner')
  @Requires({ check: async ({ user, resolve }) => (await resolve(Orders)).owner() === user.id })
  order() {}
  @Get('who') who(@CurrentUser() user) {
    return { id: user?.id ?? user?.sub };
  }
  @Get('open') open() {}
  @Get('shared') @Cache({ duration: '1m', shared: true }) shared() {}
  @Get('all') @Requires() @Cache('1m') all(@CurrentUser() _user, @Ctx() _context) {}
}

describe.each(ADAPTERS)('access on %s', (adapter) => {
  const start = (setup?) =>
    serve(adapter, Rules, { options: { auth }, providers: [Orders], ...setup });

  it.each([
    ['/any', [401, 200, 200]],
    ['/roles', [401, 200, 200]],
    ['/admin', [401, 200, 403]],
    ['/write', [401, 200, 403]],
    ['/orders/b', [401, 403, 200]],
    ['/check?answer=true', [200, 200, 200]],
    ['/check?answer=1', [401, 403, 403]],
    ['/check?answer=throws', [401, 403, 403]],
  ])('%s answers a stranger, an admin and an editor with %j', async (path, expected) => {
    expect(await (await start()).statuses(path, [path, A], [path, B])).toEqual(expected);
  });

  it('says how to sign in, and takes no inherited property for a key', async () => {
    const { headers, body } = await (await start()).get('/any', { 'x-api-key': 'constructor' });
    expect([headers['www-authenticate'], body.error_code]).toEqual([
      'ApiKey header="X-API-Key"',
      'UNAUTHORIZED',
    ]);
  });

  it('adds rules up, and lifts them with @Public', async () => {
    @Requires({ permissions: ['read'] })
    class Base {
      @Get('inherited') inherited() {}
    }
    @Controller('strict')
    @Requires('editor')
    class Strict extends Base {
      @Get('both') @Requires('admin') both() {}
      @Get('open') @Public() open() {}
      @Get('off') @Route({ auth: false }) off() {}
    }
    @Controller('loose')
    class Loose extends Base {}
    const { statuses } = await serve(adapter, [Strict, Loose], { options: { auth } });
    expect(
      await statuses(['/strict/both', A], ['/strict/both', B], '/strict/open', '/strict/off'),
    ).toEqual([403, 403, 200, 200]);
    expect(
      await statuses(['/strict/inherited', A], ['/loose/inherited', A], '/loose/inherited'),
    ).toEqual([403, 200, 401]);
  });

  it.each(['global', 'class', 'method'])(
    `checks a class's role after Passport's %s guard`,
    async (place) => {
      const guard = AuthGuard('jwt');
      const on = (here) => (here === place ? UseGuards(guard) : () => {});
      @Controller()
      @on('class')
      @Requires('admin')
      class Admin {
        @Get() @on('method') get() {}
      }
      const global = place === 'global' ? [{ provide: APP_GUARD, useClass: guard }] : [];
      const { statuses } = await serve(adapter, Admin, { providers: [JwtStrategy, ...global] });
      expect(
        await statuses('/', ['/', token({ roles: ['x'] })], ['/', token({ roles: ['admin'] })]),
      ).toEqual([401, 403, 200]);
    },
  );

  it('verifies bearer tokens with JwtService from DI, and refuses only under @Requires', async () => {
    const module = RerouteModule.forRootAsync({
      imports: [JwtModule.register({ secret })],
      inject: [JwtService],
      useFactory: async (jwt) => ({
        auth: { authenticators: [bearer((text) => jwt.verifyAsync(text))] },
      }),
    });
    const { get } = await start({ module });
    expect((await get('/who', token({ sub: 7 }))).body).toEqual({ id: 7 });
    const forged = token({ sub: 7 }, 'another secret');
    expect(await get('/who', forged)).toMatchObject({ status: 200, text: '{}' });
    expect(await get('/any', forged)).toMatchObject({
      status: 401,
      headers: { 'www-authenticate': 'Bearer' },
    });
  });

  it('reads a key from another header, and roles by getRoles', async () => {
    const keys = async (key) => key === 'k' && { groups: ['admin'] };
    const { statuses } = await start({
      options: {
        auth: {
          authenticators: [apiKey({ keys, header: 'X-Token' })],
          getRoles: (user) => user.groups,
        },
      },
    });
    expect(
      await statuses(['/admin', { 'x-token': 'k' }], ['/admin', { 'x-api-key': 'k' }]),
    ).toEqual([200, 401]);
  });

  it('reads the id and the permissions by getId and getPermissions', async () => {
    const authenticators = [() => ({ login: 'a', scopes: ['read', 'write'] })];
    const readers = { getId: (user) => user.login, getPermissions: (user) => user.scopes };
    const { get, statuses } = await start({ options: { auth: { authenticators, ...readers } } });
    expect(await statuses('/write', '/all')).toEqual([200, 200]);
    // A user with no id would bypass the cache.
    expect((await get('/all')).headers['x-cache']).toBe('HIT');
  });

  it('authenticates once, and only where the user is needed', async () => {
    const find = vi.fn(() => ({ id: 1 }));
    const { statuses } = await start({ options: { auth: { authenticators: [find] } } });
    await statuses('/open', '/shared');
    expect(find).toHaveBeenCalledTimes(0);
    await statuses('/all');
    expect(find).toHaveBeenCalledTimes(1);
  });

  it('is replaced by overrideGuard', async () => {
    const override = (builder) =>
      builder.overrideGuard(RequiresGuard).useValue({ canActivate: () => true });
    expect(await (await start({ override })).statuses('/admin')).toEqual([200]);
  });
});
