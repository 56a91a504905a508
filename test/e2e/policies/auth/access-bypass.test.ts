import { CacheInterceptor, CacheModule } from '@nestjs/cache-manager';
import {
  Controller,
  Get,
  Inject,
  Injectable,
  Param,
  UnauthorizedException,
  UseInterceptors,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { Cache, Memoize, Public, RateLimit, Requires, Route, RouteBase } from 'nestjs-reroute';
import { gate, refusal, serve, until } from '../../../support/app.js';
import { complaints, nothing } from '../../../support/boot.js';
import { A, auth, B } from '../../../support/users.js';

const STARTED = 'The app started.';

/** An app whose open route `/:member` calls that member of the provider `Type`. */
async function expose(Type, { providers = [], options = {}, onRoute = nothing }: any = {}) {
  @Controller()
  class Caller {
    calls = 0;
    constructor(@Inject(Type) private readonly provider) {}
    @Get(':member') @onRoute call(@Param('member') member) {
      this.calls++;
      return this.provider[member]();
    }
  }
  const server = await serve('express', Caller, {
    providers: [Type, ...providers],
    options: { auth, ...options },
  });
  return { ...server, caller: server.app.get(Caller), provider: server.app.get(Type) };
}

describe('a provider with @Requires on its class', () => {
  const secret = async () => 'secret';
  const wrap =
    (work) =>
    (...args) =>
      work(...args);
  const wrapAsync =
    (work) =>
    async (...args) =>
      work(...args);
  const strict = (Type) =>
    refusal('express', [], { providers: [Type], options: { auth, strict: true } });

  describe.each(
    Object.entries({
      'a method that returns a promise without async'() {
        @Requires('admin')
        class Files {
          read() {
            return secret();
          }
        }
        return Files;
      },
      'a method that is synchronous'() {
        @Requires('admin')
        class Files {
          read() {
            return 'secret';
          }
        }
        return Files;
      },
      'a field that holds wrap(async …)'() {
        @Requires('admin')
        class Files {
          read = wrap(async () => 'secret');
        }
        return Files;
      },
      'a field that the constructor fills with a plain function from elsewhere'() {
        const read = () => secret();
        @Requires('admin')
        class Files {
          constructor() {
            Object.assign(this, { read });
          }
        }
        return Files;
      },
    }),
  )('and %s', (_, make) => {
    it('gets a warning that names the member and strict', async () => {
      const { logger } = await expose(make());
      expect(complaints(logger, 'Files.read')).toEqual([expect.stringContaining('strict')]);
    });

    it('stops start-up under strict', async () => {
      expect(await strict(make())).toContain('Files.read');
    });
  });

  it('starts under strict when a synchronous method is @Public(), and keeps it synchronous', async () => {
    @Requires('admin')
    class Files {
      @Public() name() {
        return 'files';
      }
      async read() {
        return 'secret';
      }
    }
    const { provider, logger, statuses } = await expose(Files, { options: { strict: true } });
    expect(provider.name()).toBe('files');
    expect(await statuses('/name', '/read', ['/read', A])).toEqual([200, 401, 200]);
    expect(complaints(logger, 'Files')).toEqual([]);
  });

  it.each(['inline', 'imported', 'wrapped', 'assigned'])(
    'refuses other callers of an async function in a field: %s',
    async (member) => {
      @Requires('admin')
      class Files {
        inline = async () => 'secret';
        imported = secret;
        wrapped = wrapAsync(() => 'secret');
        constructor() {
          Object.assign(this, { assigned: secret });
        }
      }
      const { statuses, logger } = await expose(Files, { options: { strict: true } });
      const path = `/${member}`;
      expect(await statuses([path, A], path, [path, B])).toEqual([200, 401, 403]);
      expect(complaints(logger, 'Files')).toEqual([]);
    },
  );

  it('leaves alone the functions that were injected, also under strict', async () => {
    const [send, format] = [async () => 'sent', () => 'formatted'];
    @Injectable()
    @Requires('admin')
    class Files {
      constructor(
        @Inject('send') readonly sender,
        @Inject('format') readonly formatter,
      ) {}
    }
    const { provider, logger } = await expose(Files, {
      providers: [
        { provide: 'send', useValue: send },
        { provide: 'format', useFactory: () => format },
      ],
      options: { strict: true },
    });
    expect([provider.sender, provider.formatter]).toEqual([send, format]);
    expect(complaints(logger, 'Files')).toEqual([]);
  });
});

/** A report for admins. It counts its runs, and waits while `held` is set. */
function reports(above = nothing, below = nothing, onClass = nothing) {
  @Injectable()
  @onClass
  class Reports {
    runs = 0;
    held;
    @above @below async read() {
      this.runs++;
      await this.held?.opened;
      return 'secret';
    }
  }
  return Reports;
}

/** A provider with no rule of its own, which passes on the report. */
function inFrontOf(Reports, decorator) {
  @Injectable()
  class Dashboard {
    constructor(@Inject(Reports) private readonly source) {}
    @decorator async read() {
      return this.source.read();
    }
  }
  return Dashboard;
}

async function exposeReports(Reports, { inFront, onRoute }: any = {}) {
  const server = await (inFront
    ? expose(inFrontOf(Reports, inFront), { providers: [Reports], onRoute })
    : expose(Reports, { onRoute }));
  return { ...server, source: server.app.get(Reports) };
}

describe.each(
  Object.entries({
    'above @Requires': () => exposeReports(reports(Memoize(), Requires('admin'))),
    'below @Requires': () => exposeReports(reports(Requires('admin'), Memoize())),
    "under its class's @Requires": () =>
      exposeReports(reports(Memoize(), nothing, Requires('admin'))),
    "over another provider's @Requires": () =>
      exposeReports(reports(Requires('admin')), { inFront: Memoize() }),
  }),
)('@Memoize %s', (_, start) => {
  it('keeps the result for allowed callers, and refuses the others', async () => {
    const { statuses, get, source } = await start();
    expect(await statuses(['/read', A], '/read', ['/read', B])).toEqual([200, 401, 403]);
    expect([(await get('/read', A)).text, source.runs]).toEqual(['secret', 1]);
  });

  it('refuses a caller who joins while the call is under way', async () => {
    const { get, source, caller } = await start();
    source.held = gate();
    const first = get('/read', A);
    await until(() => source.runs);
    const joined = [get('/read'), get('/read', B), get('/read', A)];
    await until(() => caller.calls === 4);
    source.held.open();
    const answers = await Promise.all([first, ...joined]);
    expect(answers.map(({ status }) => status)).toEqual([200, 401, 403, 200]);
    expect(source.runs).toBe(1);
  });

  it('serves an allowed caller after it has refused another', async () => {
    const { statuses } = await start();
    expect(await statuses('/read', ['/read', A], '/read')).toEqual([401, 200, 401]);
  });
});

describe.each([
  [
    'a shared @Cache on a route',
    'Caller.call',
    { onRoute: Cache({ duration: '1m', shared: true }) },
  ],
  ['@Cache on a provider', 'Dashboard.read', { inFront: Cache('1m') }],
])("%s, over another provider's @Requires", (_, label, setup) => {
  const start = () => exposeReports(reports(Requires('admin')), setup);

  it('stores nothing, and warns once', async () => {
    const { statuses, source, logger } = await start();
    expect(await statuses(['/read', A], '/read', ['/read', B], ['/read', A])).toEqual([
      200, 401, 403, 200,
    ]);
    expect(source.runs).toBe(2);
    expect(complaints(logger, label)).toHaveLength(1);
  });

  it("does not give an admin's result to a caller who waits for it", async () => {
    const { app, get, source } = await start();
    source.held = gate();
    const admin = get('/read', A);
    await until(() => source.runs);
    let hasArrived = false;
    app.getHttpServer().once('request', () => setImmediate(() => (hasArrived = true)));
    const anonymous = get('/read');
    await until(() => hasArrived);
    source.held.open();
    expect([(await admin).status, (await anonymous).status]).toEqual([200, 401]);
  });

  it('stores nothing when the result comes from a @Memoize behind it', async () => {
    const { statuses } = await exposeReports(reports(Memoize(), Requires('admin')), setup);
    expect(await statuses(['/read', A], ['/read', A], '/read')).toEqual([200, 200, 401]);
  });
});

describe('a cache that cannot mix callers', () => {
  it.each([
    ['a private @Cache on a route', reports(Requires('admin')), { onRoute: Cache('1m') }],
    ['@Cache beside @Requires on one method', reports(Cache('1m'), Requires('admin')), {}],
  ])('still stores: %s', async (_, Reports, setup) => {
    const { statuses, source, logger } = await exposeReports(Reports, setup);
    expect(await statuses(['/read', A], ['/read', A], '/read')).toEqual([200, 200, 401]);
    expect([source.runs, complaints(logger, '@Cache')]).toEqual([1, []]);
  });
});

describe('a handler that applyMixins copies into another controller', () => {
  function mixed(onClass, onMethod, { copiesConstructor = false } = {}) {
    @onClass
    class Audits {
      @Get('audit') @onMethod audit() {
        return 'secret';
      }
    }
    @Controller()
    class Shop {}
    for (const name of Object.getOwnPropertyNames(Audits.prototype)) {
      if (name === 'constructor' && !copiesConstructor) continue;
      const descriptor = Object.getOwnPropertyDescriptor(Audits.prototype, name);
      Object.defineProperty(Shop.prototype, name, descriptor);
    }
    return Shop;
  }

  it.each([
    ['@Requires on the method', nothing, Requires('admin')],
    ['@Requires on the class', Requires('admin'), nothing],
    ['@RateLimit on the method', nothing, RateLimit('1/min')],
    ['@RateLimit on the class', RateLimit('1/min'), nothing],
    ['auth in @Route', nothing, Route({ auth: 'admin' })],
  ])('stops start-up if it has %s', async (_, onClass, onMethod) => {
    const message = await refusal('express', mixed(onClass, onMethod), { options: { auth } });
    expect(message).toContain('Shop.audit');
  });

  it("stops start-up when the constructor is copied too, as in TypeScript's handbook", async () => {
    const Shop = mixed(nothing, Requires('admin'), { copiesConstructor: true });
    expect(await refusal('express', Shop, { options: { auth } })).toContain('.audit');
  });

  it('is served if it has no rule', async () => {
    const { statuses } = await serve('express', mixed(nothing, nothing));
    expect(await statuses('/audit')).toEqual([200]);
  });
});

describe.each(['APP_INTERCEPTOR', 'useGlobalInterceptors', '@UseInterceptors'])(
  "Nest's CacheInterceptor, from %s",
  (place) => {
    function start() {
      const intercepted =
        place === '@UseInterceptors' ? UseInterceptors(CacheInterceptor) : nothing;
      @Controller('admin')
      @intercepted
      class Admin extends RouteBase {
        override beforeRequest({ headers }) {
          if (!headers['x-admin']) throw new UnauthorizedException();
        }
        @Get() read() {
          return 'secret';
        }
      }
      @Controller('news')
      @intercepted
      class News {
        runs = 0;
        @Get() read() {
          return { run: ++this.runs };
        }
      }
      const provide = place === 'APP_INTERCEPTOR' ? APP_INTERCEPTOR : 'interceptor';
      return serve('express', [Admin, News], {
        imports: [CacheModule.register({ ttl: 60_000 })],
        providers: [{ provide, useClass: CacheInterceptor }],
        configure(app) {
          if (place === 'useGlobalInterceptors') app.useGlobalInterceptors(app.get(provide));
        },
      });
    }

    it('skips a route with beforeRequest, with a warning', async () => {
      const { statuses, logger } = await start();
      const admin = ['/admin', { 'x-admin': '1' }];
      expect(await statuses(admin, '/admin', admin, '/admin')).toEqual([200, 401, 200, 401]);
      expect(complaints(logger, 'CacheInterceptor')).toEqual([
        expect.stringContaining('Admin.read'),
      ]);
    });

    it('still caches the other routes', async () => {
      const { get } = await start();
      await get('/news');
      expect((await get('/news')).body).toEqual({ run: 1 });
    });
  },
);

describe('an option that is undefined, as from a missing setting', () => {
  function orders(onMethod = nothing, onClass = nothing) {
    @Controller()
    @onClass
    class Orders {
      @Get() @onMethod list() {}
    }
    return Orders;
  }

  describe.each([
    ['auth in @Route', /Orders.*auth/s, () => orders(Route({ auth: undefined })), undefined],
    [
      "auth in a class's @Route",
      /Orders.*auth/s,
      () => orders(nothing, Route({ auth: undefined })),
      undefined,
    ],
    [
      'rateLimit in @Route',
      /Orders.*rateLimit/s,
      () => orders(Route({ rateLimit: undefined })),
      undefined,
    ],
    ['auth in defaults', /defaults.*auth|auth.*defaults/s, () => orders(), { auth: undefined }],
  ])('%s', (_, naming, make, defaults) => {
    it('gives a warning that names the option and strict', async () => {
      const { logger, statuses } = await serve('express', make(), { options: { auth, defaults } });
      expect(await statuses('/')).toEqual([200]);
      expect(complaints(logger, 'strict')).toEqual([expect.stringMatching(naming)]);
    });

    it('stops start-up under strict', async () => {
      const options = { auth, defaults, strict: true };
      expect(await refusal('express', make(), { options })).toMatch(naming);
    });
  });

  it('is told apart from false, from an option left out, and from one that protects nothing', async () => {
    const options = { auth, defaults: {}, strict: true };
    for (const written of [{ auth: false, rateLimit: false }, {}, { summary: undefined }]) {
      expect(await refusal('express', orders(Route(written as any)), { options })).toBe(STARTED);
    }
  });
});
