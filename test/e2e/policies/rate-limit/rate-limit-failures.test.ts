import {
  Controller,
  Get,
  HttpCode,
  Injectable,
  Post,
  Query,
  Redirect,
  Res,
  UnauthorizedException,
  UseGuards,
} from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { RateLimit, RateLimitGuard, reply, RequestSignal, Requires } from 'nestjs-reroute';
import { once } from 'node:events';
import { gate, times, until } from '../../../support/app.js';
import { nothing } from '../../../support/boot.js';
import { JwtGuard, JwtStrategy, signedIn } from '../../../support/passport.js';
import { TARGETS } from '../../../support/targets.js';
import { A, auth, B } from '../../../support/users.js';

const count = 'failures';
const OneFailure = () => RateLimit('1/min', { perIp: true, count });

@Controller()
class SignIn {
  runs = 0;
  left = false;
  held = gate();
  @Get('status') @OneFailure() status(@Query('is') is) {
    return reply({}, Number(is));
  }
  @Get('redirect') @OneFailure() @Redirect('/home') redirect() {}
  @Get('code') @OneFailure() @HttpCode(403) code() {}
  @Get('by-hand') @OneFailure() byHand(@Res() response) {
    Object.assign(response.raw ?? response, { statusCode: 401 }).end();
  }
  @Get('crash') @OneFailure() crash() {
    throw new Error('boom');
  }
  @Get('guess') @RateLimit('3/min', { perIp: true, count }) async guess() {
    this.runs++;
    await this.held.opened;
    throw new UnauthorizedException();
  }
  @Get('wait') @OneFailure() async wait(@RequestSignal() signal) {
    if (this.runs++) return;
    await once(signal, 'abort');
    this.left = true;
  }
  @Get('slow') @OneFailure() async slow(@Query('is') is) {
    if (!this.runs++) await this.held.opened;
    return reply({}, Number(is));
  }
  @Get('costly') @RateLimit('10/min', { perIp: true, count, cost: 5 }) costly(@Query('is') is) {
    return reply({}, Number(is));
  }
  @Get('user') @Requires() @RateLimit('2/min', { count, key: ({ user }) => user?.id }) user(
    @Query('is') is,
  ) {
    return reply({}, Number(is));
  }
  @Get('plan')
  @Requires()
  @RateLimit(({ user }) => (user?.plan === 'pro' ? '3/min' : '1/min'), { perIp: true, count })
  plan() {
    throw new UnauthorizedException();
  }
  @Post('account')
  @UseGuards(JwtGuard)
  @RateLimit('1/min', { count, key: ({ request }: any) => request.body?.name })
  account() {}
  @Post('email')
  @UseGuards(JwtGuard)
  @RateLimit('1/min', { count, key: ({ request }: any) => request.body.email.toLowerCase() })
  email() {}
}

@Injectable()
class Passwords {
  @RateLimit('3/min', { count, key: (name: any) => name })
  async check(_name, password) {
    if (password !== 'right') throw new Error('wrong');
    return 'in';
  }
}

describe.each(TARGETS)("count: 'failures' on %s", (_, serve: any) => {
  const start = (controllers, { providers = [], ...setup }: any = {}) =>
    serve(controllers, { ...setup, providers: [JwtStrategy, ...providers] });

  it('gives back a success, and keeps a status of 400 or more however it is sent', async () => {
    const { statuses, advance } = await start(SignIn);
    const ending = (...codes) => statuses(...codes.map((is) => `/status?is=${is}`));
    expect(await ending(200, 201, 399, 400, 200)).toEqual([200, 201, 399, 400, 429]);
    expect(await statuses('/redirect', '/redirect', '/code', '/code')).toEqual([
      302, 302, 403, 429,
    ]);
    expect(await statuses('/by-hand', '/by-hand', '/crash', '/crash')).toEqual([
      401, 429, 500, 429,
    ]);
    advance(40_000);
    expect(await ending(200)).toEqual([429]);
    advance(21_000);
    expect(await ending(200)).toEqual([200]);
    expect(
      await statuses(...[200, 200, 200, 401, 401, 200].map((is) => `/costly?is=${is}`)),
    ).toEqual([200, 200, 200, 401, 401, 429]);
  });

  it('lets exactly 3 of 20 wrong guesses at once through', async () => {
    const { app, get } = await start(SignIn);
    const signIn = app.get(SignIn);
    let answered = 0;
    const answers = times(20, () => get('/guess').finally(() => answered++));
    await until(() => answered + signIn.runs === 20);
    signIn.held.open();
    expect((await answers).map(({ status }) => status).toSorted()).toEqual([
      ...Array(3).fill(401),
      ...Array(17).fill(429),
    ]);
  });

  it('keeps the charge of a client that leaves', async () => {
    const { app, open, statuses } = await start(SignIn);
    const { request } = open('GET', '/wait');
    request.end();
    await until(() => app.get(SignIn).runs);
    request.destroy();
    await until(() => app.get(SignIn).left);
    expect(await statuses('/wait')).toEqual([429]);
  });

  it('does not give back a later failure for a success that outlasts the window', async () => {
    const { app, get, advance, statuses } = await start(SignIn);
    const slow = get('/slow?is=200');
    await until(() => app.get(SignIn).runs);
    advance(61_000);
    expect(await statuses('/slow?is=401')).toEqual([401]);
    app.get(SignIn).held.open();
    expect([(await slow).status, await statuses('/slow?is=200')]).toEqual([200, [429]]);
  });

  it.each(['global', 'class', 'method'])(
    "counts a refusal by Passport's %s guard",
    async (place) => {
      const on = (here) => (here === place ? UseGuards(JwtGuard) : nothing);
      @Controller()
      @on('class')
      class Guarded {
        @Get() @OneFailure() @on('method') get() {}
        @Get('keyed') @RateLimit('1/min', { count, key: () => 'k' }) @on('method') keyed() {}
      }
      const providers = place === 'global' ? [{ provide: APP_GUARD, useClass: JwtGuard }] : [];
      const { statuses } = await start(Guarded, { providers });
      for (const path of ['/', '/keyed']) {
        const right = [path, signedIn({ sub: 'a' })];
        expect(await statuses(right, right, path, right)).toEqual([200, 200, 401, 429]);
      }
    },
  );

  it('counts for the account that the body names', async () => {
    const { post } = await start(SignIn);
    const seen = [];
    for (const name of ['a', 'b', 'a']) seen.push((await post('/account', { name })).status);
    expect(seen).toEqual([401, 401, 429]);
  });

  it("gives no free guesses at the app's guard when the key's function throws", async () => {
    const { post } = await start(SignIn);
    await post('/email', { email: ['a'] });
    expect((await post('/email', { email: ['a'] })).status).toBeOneOf([429, 500]);
  });

  it("keeps one user's failures from another user at the same address", async () => {
    const { statuses } = await start(SignIn, { options: { auth } });
    const [wrong, right] = ['/user?is=400', '/user?is=200'];
    expect(await statuses([wrong, A], [wrong, A], [right, A], [right, B])).toEqual([
      400, 400, 429, 200,
    ]);
  });

  it('is switched off by overrideGuard(RateLimitGuard)', async () => {
    const { statuses } = await start(SignIn, {
      override: (builder) =>
        builder.overrideGuard(RateLimitGuard).useValue({ canActivate: () => true }),
    });
    expect(await statuses('/code', '/code')).toEqual([403, 403]);
  });

  it("holds a stranger's limit ahead of the guards, whoever the caller then proves to be", async () => {
    const { statuses } = await start(SignIn, { options: { auth } });
    expect(await statuses(...Array(4).fill(['/plan', A]))).toEqual([401, 429, 429, 429]);
  });

  it("counts the calls of a provider's method that throw", async () => {
    const passwords = (await start([], { providers: [Passwords] })).app.get(Passwords);
    const check = (name, password) =>
      passwords.check(name, password).catch((error) => error.status ?? error.message);
    for (let turn = 0; turn < 5; turn++) expect(await check('a', 'right')).toBe('in');
    const guesses = await times(20, () => check('a', 'guess'));
    expect(guesses.filter((each) => each === 'wrong')).toHaveLength(3);
    expect([await check('a', 'right'), await check('b', 'right')]).toEqual([429, 'in']);
  });
});
