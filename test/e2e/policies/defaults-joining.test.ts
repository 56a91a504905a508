import {
  Controller,
  Get,
  Inject,
  Injectable,
  Module,
  Redirect,
  Res,
  Scope,
  SetMetadata,
  Sse,
  StreamableFile,
  UseGuards,
} from '@nestjs/common';
import { APP_GUARD, Reflector, REQUEST } from '@nestjs/core';
import { MessagePattern } from '@nestjs/microservices';
import { SkipThrottle, ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import { Public, RateLimitGuard, RequiresGuard } from 'nestjs-reroute';
import { of } from 'rxjs';
import { ADAPTERS, serve } from '../../support/app.js';
import { nothing } from '../../support/boot.js';
import { JwtGuard, JwtStrategy, signedIn } from '../../support/passport.js';
import { tcp } from '../../support/transports.js';

const user = signedIn({ sub: 'a' });
const perIp = (limit) => ({ limit, perIp: true });
const all = { auth: true, rateLimit: perIp('300/min'), timeout: '10s', log: true };
const under = (defaults, ...providers) => ({
  options: { defaults },
  providers: [JwtStrategy, ...providers],
});

function stockControllers() {
  @Injectable({ scope: Scope.REQUEST })
  class Caller {
    constructor(@Inject(REQUEST) readonly request) {}
  }
  @Controller('scoped')
  @UseGuards(JwtGuard)
  class Scoped {
    constructor(private caller: Caller) {}
    @Get() get() {
      return { id: this.caller.request.user.sub };
    }
  }
  class Crud {
    @Get() @UseGuards(JwtGuard) list() {
      return [this.constructor.name];
    }
  }
  @Controller('cats')
  class Cats extends Crud {}
  @Controller('dogs')
  class Dogs extends Crud {}
  @Controller()
  @UseGuards(JwtGuard)
  class Answers {
    @Get('file') file() {
      return new StreamableFile(Buffer.from('bytes'));
    }
    @Get('away') @Redirect('/cats') away() {}
    @Get('own') own(@Res() response) {
      (response.raw ?? response).end('by hand');
    }
    @Get('stream') stream() {
      return of(1, 2);
    }
    @Sse('events') events() {
      return of({ data: 'a' }, { data: 'b' });
    }
    @Get('missing') missing() {
      throw Object.assign(new Error('gone'), { statusCode: 410 });
    }
  }
  return { controllers: [Scoped, Cats, Dogs, Answers], Caller };
}

describe.each(ADAPTERS)('a stock app that takes up defaults on %s', (adapter) => {
  it('answers its users and strangers as it did', async () => {
    const paths = ['scoped', 'cats', 'dogs', 'file', 'away', 'own', 'stream', 'events', 'missing'];
    async function answers(defaults) {
      const { controllers, Caller } = stockControllers();
      const { get } = await serve(adapter, controllers, under(defaults, Caller));
      const seen = [];
      for (const path of paths) {
        const { status, text, headers } = await get(`/${path}`, user);
        const stranger = (await get(`/${path}`)).status;
        seen.push([path, stranger, status, status < 400 && text, headers['content-type']]);
      }
      return seen;
    }
    const before = await answers(undefined);
    expect(before[0].slice(0, 4)).toEqual(['scoped', 401, 200, '{"id":"a"}']);
    expect(await answers(all)).toEqual(before);
  });

  it.each(['global', 'useGlobalGuards', 'request-scoped global', 'class', 'method'])(
    "checks a default role after Passport's %s guard, and counts its refusals",
    async (place) => {
      const on = (here) => (here === place ? UseGuards(JwtGuard) : nothing);
      @Controller()
      @on('class')
      class Admin {
        @Get() @on('method') get() {}
      }
      const scope = place === 'global' ? Scope.DEFAULT : Scope.REQUEST;
      const global = place.endsWith('global')
        ? [{ provide: APP_GUARD, useClass: JwtGuard, scope }]
        : [];
      const { statuses } = await serve(adapter, Admin, {
        ...under({ auth: 'admin', rateLimit: perIp('3/min') }, ...global),
        configure: (app) =>
          void (place === 'useGlobalGuards' && app.useGlobalGuards(new JwtGuard())),
      });
      const admin = signedIn({ roles: ['admin'] });
      expect(await statuses('/', ['/', user], ['/', admin], '/')).toEqual([401, 403, 200, 429]);
    },
  );

  it('keeps the metadata that its own guard reads, and closes what only that guard opens', async () => {
    @Injectable()
    class UnlessOpen extends JwtGuard {
      @Inject(Reflector) reflector;
      canActivate(context) {
        return this.reflector.get('open', context.getHandler()) || super.canActivate(context);
      }
    }
    @Controller()
    class Pages {
      @Get('theirs') @SetMetadata('open', true) theirs() {}
      @Get('both') @SetMetadata('open', true) @Public() both() {}
    }
    const guard = { provide: APP_GUARD, useClass: UnlessOpen };
    const { statuses } = await serve(adapter, Pages, under(all, guard));
    expect(await statuses('/theirs', '/both')).toEqual([401, 200]);
  });

  it("covers another module's controllers in any scope, and an override of a public method", async () => {
    class Base {
      @Get() @Public() get() {}
    }
    @Controller('same')
    class Same extends Base {}
    @Controller('override')
    class Override extends Base {
      @Get() get() {}
    }
    @Controller({ path: 'bound', scope: Scope.REQUEST })
    class Bound {
      constructor() {
        this.get = this.get.bind(this);
      }
      @Get() get() {}
    }
    @Module({ controllers: [Same, Override, Bound] })
    class Theirs {}
    const { statuses } = await serve(adapter, [], { ...under(all), imports: [Theirs] });
    expect(await statuses('/same', '/override', '/bound')).toEqual([200, 401, 401]);
  });

  it('keeps its ThrottlerModule, and @SkipThrottle() lifts the default limit too', async () => {
    @Controller()
    class Throttled {
      @Get('a') a() {}
      @Get('skipped') @SkipThrottle() skipped() {}
    }
    @Controller('class')
    @SkipThrottle()
    class Skipped {
      @Get() get() {}
      @Get('back') @SkipThrottle({ default: false }) back() {}
    }
    for (const [theirs, ours] of [
      [1, 9],
      [9, 1],
    ]) {
      const { statuses } = await serve(adapter, [Throttled, Skipped], {
        ...under(
          { rateLimit: perIp(`${ours}/min`) },
          { provide: APP_GUARD, useClass: ThrottlerGuard },
        ),
        imports: [ThrottlerModule.forRoot([{ ttl: 60_000, limit: theirs }])],
      });
      const seen = [];
      for (const path of ['/a', '/skipped', '/class', '/class/back']) {
        seen.push((await statuses(path, path))[1]);
      }
      expect(seen).toEqual([429, 200, 200, 429]);
    }
  });

  it.each([
    ['RequiresGuard', RequiresGuard, [200, 429]],
    ['RateLimitGuard', RateLimitGuard, [401, 401]],
  ])('lets a test override %s', async (_, guard, expected) => {
    @Controller()
    class Plain {
      @Get() get() {}
    }
    const { statuses } = await serve(adapter, Plain, {
      ...under({ auth: true, rateLimit: perIp('1/min') }),
      override: (builder) => builder.overrideGuard(guard).useValue({ canActivate: () => true }),
    });
    expect(await statuses('/', '/')).toEqual(expected);
  });

  it.each([false, true])('still gets its messages, with inheritAppConfig: %s', async (inherit) => {
    let runs = 0;
    @Controller()
    class Mixed {
      @Get() get() {}
      @MessagePattern('remove') remove() {
        return ++runs;
      }
      @MessagePattern('ping') ping() {
        return 'pong';
      }
    }
    const { address, call } = await tcp();
    const { statuses } = await serve(adapter, Mixed, {
      ...under(all),
      async configure(app) {
        app.connectMicroservice(address, { inheritAppConfig: inherit });
        await app.startAllMicroservices();
      },
    });
    await call();
    expect([runs, await statuses('/')]).toEqual([1, [401]]);
  });
});
