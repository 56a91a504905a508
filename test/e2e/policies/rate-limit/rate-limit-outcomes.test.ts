import {
  Catch,
  Controller,
  Get,
  Injectable,
  Post,
  Query,
  UnauthorizedException,
  UploadedFile,
  UseFilters,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { SkipThrottle } from '@nestjs/throttler';
import {
  File,
  Form,
  RateLimit,
  RateLimitGuard,
  Requires,
  RequiresGuard,
  RerouteHealth,
} from 'nestjs-reroute';
import { ADAPTERS, gate, serve, times, until } from '../../../support/app.js';
import { nothing } from '../../../support/boot.js';
import { ownRedis } from '../../../support/instances.js';
import { hasRedis } from '../../../support/redis.mjs';
import { TARGETS } from '../../../support/targets.js';
import { uploadsOf } from '../../../support/uploads.js';
import { A, auth, B } from '../../../support/users.js';

const count = 'failures';
const Once = () => RateLimit('1/min', { perIp: true });

/** A controller with the route `/`. Each list of decorators is in the order they are written. */
function items({ onBase = [], onClass = [], onMethod = [] }: any) {
  const all =
    (decorators) =>
    (...target) =>
      decorators.toReversed().forEach((decorator) => decorator(...target));
  @all(onBase)
  class Base {}
  @Controller()
  @all(onClass)
  class Items extends Base {
    @Get() @all(onMethod) list() {}
  }
  return Items;
}

describe('@SkipThrottle()', () => {
  it.each([
    ['below it on the method', { onMethod: [SkipThrottle(), Once()] }],
    ['above it on the method', { onMethod: [Once(), SkipThrottle()] }],
    ['below it on the class', { onClass: [SkipThrottle(), Once()] }],
    ['above it on the class', { onClass: [Once(), SkipThrottle()] }],
    ['on a method of its class', { onClass: [SkipThrottle()], onMethod: [Once()] }],
    ['on a subclass', { onBase: [SkipThrottle()], onClass: [Once()] }],
  ])('does not lift a @RateLimit %s', async (_, places) => {
    const { statuses } = await serve('express', items(places));
    expect(await statuses('/', '/')).toEqual([200, 429]);
  });

  const defaults = { rateLimit: { limit: '1/min', perIp: true } };
  it.each([
    ["on a method lifts the class's limit", { onClass: [Once()], onMethod: [SkipThrottle()] }, {}],
    [
      "on a class lifts the base class's limit",
      { onBase: [Once()], onClass: [SkipThrottle()] },
      {},
    ],
    ['on a method lifts the default limit', { onMethod: [SkipThrottle()] }, { defaults }],
    ['on a class lifts the default limit', { onClass: [SkipThrottle()] }, { defaults }],
  ])('%s', async (_, places, options) => {
    const { statuses } = await serve('express', items(places), { options });
    expect(await statuses('/', '/')).toEqual([200, 200]);
  });
});

describe.each(['onMethod', 'onClass'])('our guards in @UseGuards(), %s', (place) => {
  const start = (...decorators) =>
    serve('express', items({ [place]: decorators }), { options: { auth } });

  it('RateLimitGuard passes where there is no limit', async () => {
    const { statuses, logger } = await start(UseGuards(RateLimitGuard));
    expect([await statuses('/', '/'), logger.at('error')]).toEqual([[200, 200], []]);
  });

  it.each([true, false])('RateLimitGuard counts a request once, with perIp: %s', async (perIp) => {
    const both = () => [UseGuards(RateLimitGuard), RateLimit('2/min', { perIp })];
    for (const decorators of [both(), both().toReversed()]) {
      const { statuses } = await start(...decorators);
      expect(await statuses('/', '/', '/')).toEqual([200, 200, 429]);
    }
  });

  it('RequiresGuard with no rule admits any signed-in caller', async () => {
    const { statuses, logger } = await start(UseGuards(RequiresGuard));
    expect([await statuses('/', ['/', B]), logger.at('error')]).toEqual([[401, 200], []]);
  });

  it('RequiresGuard keeps the rule beside it', async () => {
    const { statuses } = await start(UseGuards(RequiresGuard), Requires('admin'));
    expect(await statuses('/', ['/', B], ['/', A])).toEqual([401, 403, 200]);
  });
});

describe.each(ADAPTERS)("count: 'failures' on %s", (adapter) => {
  it.each([
    ['the handler', 302],
    ['the handler', 200],
    ['a guard', 302],
  ])('counts a throw in %s that a filter answers with %i', async (thrower, status) => {
    @Catch(UnauthorizedException)
    class BackToForm {
      catch(_, host) {
        const response = host.switchToHttp().getResponse();
        (response.raw ?? response).writeHead(status, { location: '/form' }).end();
      }
    }
    const guard = { canActivate: (context) => check(context.getArgByIndex(0).query.password) };
    @Controller()
    class SignIn {
      @Get()
      @UseFilters(BackToForm)
      @(thrower === 'a guard' ? UseGuards(guard) : nothing)
      @RateLimit('2/min', { perIp: true, count })
      signIn(@Query('password') password) {
        return check(password);
      }
    }
    const { statuses } = await serve(adapter, SignIn);
    const [right, wrong] = ['/?password=right', '/?password=wrong'];
    expect(await statuses(right, right, right)).toEqual([200, 200, 200]);
    expect(await statuses(wrong, wrong, wrong)).toEqual([status, status, 429]);
  });

  describe("with a key from a form's field", () => {
    @Controller()
    class SignIn {
      @Post()
      @RateLimit('1/min', { count, key: ({ request }: any) => request.body.email })
      signIn(@Form('email') _email: string, @Form('password') password: string) {
        return check(password);
      }
    }
    async function attempts(...sent) {
      const { post } = await serve(adapter, SignIn);
      const statuses = [];
      for (const [Encoding, email, password] of sent) {
        const form = new Encoding();
        form.set('email', email);
        form.set('password', password);
        statuses.push((await post('/', form)).status);
      }
      return statuses;
    }

    it('gives a broken form its usual error', async () => {
      const { open } = await serve(adapter, SignIn);
      const { request, response } = open('POST', '/', {
        'content-type': 'multipart/form-data; boundary=x',
      });
      request.end('--x\r\nContent-Disposition: form-data; name="email"\r\n\r\nann');
      const { status, body } = await response;
      expect([status, body.detail]).toEqual([400, expect.stringContaining('malformed')]);
    });

    function withPhoto() {
      const form = new FormData();
      form.set('email', 'ann');
      form.set('photo', new Blob(['bytes']), 'a.png');
      return form;
    }

    it('still gives the handler its file', async () => {
      @Controller()
      class Photos {
        @Post()
        @RateLimit('1/min', { count, key: ({ request }: any) => request.body.email })
        async add(@Form('email') email: string, @File('photo') photo) {
          return { email, text: await photo.text() };
        }
      }
      const { post } = await serve(adapter, Photos);
      expect((await post('/', withPhoto())).body).toEqual({ email: 'ann', text: 'bytes' });
    });

    it("leaves the form to Nest's FileInterceptor", async ({ skip }) => {
      const { FileInterceptor } = await uploadsOf(adapter);
      if (!FileInterceptor) skip();
      @Controller()
      class Photos {
        @Post()
        @RateLimit('1/min', { count, key: ({ request }: any) => request.body?.email })
        @UseInterceptors(FileInterceptor('photo'))
        add(@Form('email') email: string, @UploadedFile() photo) {
          return { email, size: photo.size };
        }
      }
      const { post } = await serve(adapter, Photos);
      expect((await post('/', withPhoto())).body).toEqual({ email: 'ann', size: 5 });
    });

    it('counts a multipart form for the account that it names', async () => {
      const statuses = await attempts(
        [FormData, 'ann', 'right'],
        [FormData, 'ann', 'wrong'],
        [FormData, 'bob', 'wrong'],
        [FormData, 'ann', 'right'],
        [FormData, 'eve', 'right'],
      );
      expect(statuses).toEqual([201, 401, 401, 429, 201]);
    });

    it('keeps one budget for an account, however the form is encoded', async () => {
      const statuses = await attempts(
        [URLSearchParams, 'ann', 'wrong'],
        [FormData, 'ann', 'wrong'],
        [FormData, 'bob', 'wrong'],
        [URLSearchParams, 'bob', 'wrong'],
      );
      expect(statuses).toEqual([401, 429, 401, 429]);
    });
  });
});

function check(password) {
  if (password !== 'right') throw new UnauthorizedException();
  return true;
}

@Controller()
class SlowSignIn {
  runs = 0;
  held;
  @Get('sign-in') @RateLimit('5/min', { perIp: true, count }) async signIn(@Query('is') is) {
    this.runs++;
    await this.held?.opened;
    return check(is);
  }
}

const [RIGHT, WRONG] = ['/sign-in?is=right', '/sign-in?is=wrong'];

/** Sends the requests, and holds the handler until all have arrived and five are running. */
async function together({ app, get }, paths) {
  const signIn = app.get(SlowSignIn);
  signIn.held = gate();
  let arrived = 0;
  app.getHttpServer().on('request', () => setImmediate(() => arrived++));
  const answers = Promise.all(paths.map((path) => get(path)));
  await until(() => arrived === paths.length && signIn.runs >= 5);
  signIn.held.open();
  return (await answers).map(({ status }) => status).toSorted();
}

const repeat = (length, value) => Array(length).fill(value);

describe.each(TARGETS.filter(([name]: any) => name.startsWith('express')))(
  "simultaneous requests under count: 'failures' on %s",
  (_, start: any) => {
    it('admits ten users behind one address who all succeed', async () => {
      const server = await start(SlowSignIn);
      expect(await together(server, repeat(10, RIGHT))).toEqual(repeat(10, 200));
      expect(await server.statuses(...repeat(6, WRONG))).toEqual([...repeat(5, 401), 429]);
    });

    it('admits all while fewer fail than the limit allows', async () => {
      const paths = [...repeat(3, WRONG), ...repeat(9, RIGHT)];
      expect(await together(await start(SlowSignIn), paths)).toEqual([
        ...repeat(9, 200),
        ...repeat(3, 401),
      ]);
    });

    it('runs the handler five times for twenty wrong guesses', async () => {
      const server = await start(SlowSignIn);
      expect(await together(server, repeat(20, WRONG))).toEqual([
        ...repeat(5, 401),
        ...repeat(15, 429),
      ]);
      expect(server.app.get(SlowSignIn).runs).toBe(5);
    });
  },
);

describe("waiting under count: 'failures'", () => {
  it('ends in a 429 when the requests under way never end', async () => {
    const { app, get } = await serve('express', SlowSignIn);
    const signIn = app.get(SlowSignIn);
    signIn.held = gate();
    const running = times(5, () => get(RIGHT));
    await until(() => signIn.runs === 5);
    expect([(await get(RIGHT)).status, signIn.runs]).toEqual([429, 5]);
    signIn.held.open();
    await running;
  });

  it("admits ten calls of a provider's method that all succeed", async () => {
    @Injectable()
    class Passwords {
      @RateLimit('5/min', { count }) async check(password) {
        await new Promise(setImmediate);
        return check(password);
      }
    }
    const { app } = await serve('express', [], { providers: [Passwords] });
    const call = () =>
      app
        .get(Passwords)
        .check('right')
        .catch(({ status }) => status);
    expect(await times(10, call)).toEqual(repeat(10, true));
  });
});

describe.skipIf(!hasRedis)("count: 'failures' while Redis stalls", () => {
  async function start() {
    const redis = await ownRedis();
    const server = await serve('express', SlowSignIn, {
      options: { redis: redis.url, storeTimeout: '500ms' },
    });
    const health = server.app.get(RerouteHealth);
    const becomes = (status) => until(async () => (await health.check()).status === status);
    await becomes('healthy');
    // Redis now knows the scripts, so it runs the commands that reach it late.
    await server.get(RIGHT);
    await becomes('healthy');
    return { ...server, redis, becomes, signIn: server.app.get(SlowSignIn) };
  }

  it('does not keep the charges of successes that reached Redis late', async () => {
    const { redis, get, becomes, statuses } = await start();
    redis.signal('SIGSTOP');
    const answers = await times(3, () => get(RIGHT));
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 200]);
    redis.signal('SIGCONT');
    await becomes('healthy');
    expect(await statuses(...repeat(6, WRONG))).toEqual([...repeat(5, 401), 429]);
  });

  it('gives back the successes that ended during the stall, and keeps the failure', async () => {
    const { redis, get, becomes, statuses, signIn } = await start();
    Object.assign(signIn, { runs: 0, held: gate() });
    const answers = Promise.all([RIGHT, RIGHT, RIGHT, WRONG].map((path) => get(path)));
    await until(() => signIn.runs === 4);
    redis.signal('SIGSTOP');
    await becomes('degraded');
    signIn.held.open();
    expect((await answers).map(({ status }) => status)).toEqual([200, 200, 200, 401]);
    redis.signal('SIGCONT');
    await becomes('healthy');
    expect(await statuses(...repeat(5, WRONG))).toEqual([...repeat(4, 401), 429]);
  });
});
