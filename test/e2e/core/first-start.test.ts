import { Controller, Get, Injectable, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  apiKey,
  Cache,
  Path,
  Query,
  RateLimit,
  Requires,
  RerouteModule,
  Retry,
  RouteBase,
  Timeout,
} from 'nestjs-reroute';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { adapterFor } from '../../support/adapters.mjs';
import { ADAPTERS, refusal, serve } from '../../support/app.js';
import { complaints } from '../../support/boot.js';
import { folder, page } from '../../support/pages.js';

const ANY: any = 'soon';

/** New classes on each call, since a wrong declaration must not outlive its test. */
function wrong() {
  @Controller('orders')
  class Orders {
    @Get('a') @RateLimit(ANY) limited() {}
    @Post('b') @Retry() retried() {}
    @Get('c') untyped(@Query('first') _first, @Query('second') _second) {}
    @Get('d/:id') misnamed(@Path('key') _key: string) {}
    @Get('e') @Cache(ANY) @Timeout('never' as any) twice() {}
    @Get('f') @Cache('1m') sound() {}
  }
  @Controller('users')
  class Users {
    @Get() @Timeout(ANY) list() {}
  }
  @Injectable()
  class Prices {
    @Cache(ANY) load() {}
    @Timeout(ANY) async fetch() {}
  }
  @Injectable()
  class Mail {
    @Retry({ attempts: -1 }) async send() {}
  }
  class Slow extends RouteBase {
    @Timeout(ANY) get() {}
  }
  class Idle extends RouteBase {}
  return { controllers: [Orders, Users], providers: [Prices, Mail], Slow, Idle };
}

const OF_ROUTES = ['Orders.limited', 'Orders.retried', 'Orders.misnamed', 'Users.list'];
const OF_PROVIDERS = ['Prices.load', 'Prices.fetch', 'Mail.send'];
const missingFrom = (message, names) => names.filter((name) => !message.includes(name));

describe.each(ADAPTERS)('start-up on %s', (adapter) => {
  it('names every wrong route and provider at once, each once, and nothing sound', async () => {
    const { controllers, providers } = wrong();
    const message = await refusal(adapter, controllers, { providers });
    const names = [...OF_ROUTES, ...OF_PROVIDERS];
    const counts = names.map((name) => `${name} ${message.split(name).length - 1}`);
    expect(counts).toEqual(names.map((name) => `${name} 1`));
    expect(message).not.toContain('Orders.sound');
  });

  it('names both wrong parameters of one handler, and both wrong policies of another', async () => {
    const message = await refusal(adapter, wrong().controllers[0]);
    expect(missingFrom(message, ['"first"', '"second"', 'Orders.twice', 'never'])).toEqual([]);
    expect(message).toMatch(/Orders\.twice.*soon/);
  });

  it('names the wrong declaration of a page with those of routes and providers', async () => {
    const { controllers, providers, Slow } = wrong();
    const options = { routes: folder({ 'slow/page.ts': Slow }) };
    const message = await refusal(adapter, controllers, { providers, options });
    expect(missingFrom(message, [...OF_ROUTES, ...OF_PROVIDERS, 'Slow.get'])).toEqual([]);
  });

  it('names every page that cannot be mounted at once', async () => {
    const routes = folder({
      'idle/page.ts': wrong().Idle,
      'still/page.ts': wrong().Idle,
      'plain/page.ts': Date,
      'empty/page.ts': undefined,
      'sound/page.ts': page('sound'),
    });
    const message = await refusal(adapter, [], { options: { routes } });
    expect(missingFrom(message, ['idle/', 'still/', 'plain/', 'empty/'])).toEqual([]);
    expect(message).not.toContain('sound/');
  });

  it('rejects an unknown option under abortOnError: false, and throws nothing later', async () => {
    const later = [];
    const record = (error) => later.push(error.message);
    process.on('uncaughtException', record).on('unhandledRejection', record);
    onTestFinished(() => {
      process.off('uncaughtException', record).off('unhandledRejection', record);
    });
    @Module({ imports: [RerouteModule.forRoot({ nope: 1 } as any)] })
    class Root {}
    const options = { abortOnError: false, logger: false as const };
    await expect(NestFactory.create(Root, await adapterFor(adapter), options)).rejects.toThrow(
      /nope/,
    );
    // RxJS reports a subscriber's error from a timer.
    await new Promise((resolve) => setTimeout(resolve));
    await nextTurn();
    expect(later).toEqual([]);
  });

  it('warns that a function health() in root.ts is not served', async () => {
    const routes = { './root.ts': async () => ({ Root: page('root'), health: () => 'ok' }) };
    const { logger, statuses } = await serve(adapter, [], { options: { routes } });
    expect(complaints(logger, 'health')).toEqual([expect.stringMatching(/root\.ts.*method/s)]);
    expect(await statuses('/', '/health')).toEqual([200, 404]);
  });

  it('serves a method health() of root.ts with no warning', async () => {
    const routes = folder({ 'root.ts': page('root', ['get', 'health']) });
    const { logger, statuses } = await serve(adapter, [], { options: { routes } });
    expect(complaints(logger, 'health')).toEqual([]);
    expect(await statuses('/health')).toEqual([200]);
  });
});

describe.each(ADAPTERS)('the roles that an app already has, on %s', (adapter) => {
  enum Role {
    Admin,
    Editor,
  }
  const keys = {
    admin: { id: 1, role: Role.Admin },
    editor: { id: 2, roles: [Role.Editor] },
    none: { id: 3 },
    entity: { id: 4, role: { name: 'admin' } },
    entities: { id: 5, roles: [{ name: 'admin' }] },
  };
  const as = (key, path) => [path, { 'x-api-key': key }];
  const start = (controller, more = {}) =>
    serve(adapter, controller, {
      options: { auth: { authenticators: [apiKey({ keys })], ...more } },
    });

  it('may be a numeric enum, whose first member is 0', async () => {
    @Controller()
    class Numbered {
      @Get('admin') @Requires(Role.Admin) admin() {}
      @Get('editor') @Requires(Role.Editor) editor() {}
    }
    const { statuses } = await start(Numbered);
    const of = (path) => statuses(...['admin', 'editor', 'none'].map((key) => as(key, path)));
    expect(await of('/admin')).toEqual([200, 403, 403]);
    expect(await of('/editor')).toEqual([403, 200, 403]);
  });

  @Controller()
  class Named {
    @Get() @Requires('admin') admin() {}
  }

  it.each(['entity', 'entities'])(
    'are refused as objects (%s), with one pointer to getRoles',
    async (key) => {
      const { statuses, logger } = await start(Named);
      expect(await statuses(as(key, '/'), as(key, '/'))).toEqual([403, 403]);
      expect(complaints(logger, 'getRoles')).toHaveLength(1);
    },
  );

  it('may be objects once getRoles reads them', async () => {
    const { statuses, logger } = await start(Named, { getRoles: (user) => [user.role.name] });
    expect(await statuses(as('entity', '/'))).toEqual([200]);
    expect(complaints(logger, 'getRoles')).toEqual([]);
  });
});
